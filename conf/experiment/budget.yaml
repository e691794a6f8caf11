# @package _global_
# The budget of the pretrained divers. conf/preset/ has what differs between the problems.
problem: {mix: 0.7, train: 300, valid: 50, test: 100}
collect: {time_limit: 4.0, test_time_limit: 30.0}
trainer: {max_epochs: 8}
selection: {instances: 50, monitor_every: 0}
calibration: {instances: 0}  # `l2dive tune` chooses these divers' schedules
tune: {instances: 6}
