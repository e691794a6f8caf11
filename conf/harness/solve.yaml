name: solve
split: test           # or valid, for choosing settings
time_limit: 60.0
seeds: 3
arms: [default, no-diving, tuned, l2dive, control, oracle]
tuned: null           # the .set file from `l2dive tune`; without it the tuned arm is left out
measure: primal_dual_integral  # for wins, tests and tuning; or seconds, or primal_integral
references: null      # a CSV file of instance names and best known objectives
