# @package _global_
# A few minutes on two cores.
problem: {train: 60, valid: 12, test: 20}
collect: {time_limit: 2.0, test_time_limit: 10.0, emphasis: lean}
data: {states: 0}
trainer: {max_epochs: 15}
selection: {instances: 12}
