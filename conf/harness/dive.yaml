name: dive
split: test           # or valid, for choosing settings
time_limit: 300.0     # for each method
seeds: 1
baselines: true       # or a list of names; false leaves only L2Dive and its control
extra: {}             # more divers for the same table, as label: {diver: PATH, rule: NAME}
references: null      # a CSV file of instance names and best known objectives
