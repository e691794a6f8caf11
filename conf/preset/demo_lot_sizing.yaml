# @package _global_
# What `make demo` runs. Larger counts give a better network and surer figures, and take longer.
problem: {train: 36, valid: 4, test: 10}
# A gap ends the solves, so that a slower machine gets the same labels.
collect: {time_limit: 20.0, test_time_limit: 20.0, emphasis: default, settings: {limits/gap: 0.04}}
data: {states: 8, incumbents: 0}
trainer: {max_epochs: 12}
selection: {monitor_every: 0}
calibration: {instances: 0}
harness: {time_limit: 5.0, seeds: 1, arms: [default, l2dive, control], measure: primal_integral}
