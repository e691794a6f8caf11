# @package _global_
# Under a minute on any problem. It shows that things run, and nothing about quality.
problem: {size: tiny, train: 6, valid: 2, test: 2}
collect: {time_limit: 1.0, test_time_limit: 1.0, optima_time_limit: 1.0}
data: {states: 0}
trainer: {max_epochs: 2}
selection: {instances: 1, max_dives: 2, monitor_every: 2, monitor_instances: 1}
calibration: {time_limit: 0.5}
harness: {time_limit: 2.0, seeds: 1}
tune: {budget: 4, instances: 2, candidates: [same, beside]}
