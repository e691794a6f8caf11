# @package _global_
problem: {mix: 0.9, train: 150, valid: 16, test: 40}
collect: {time_limit: 5.0, test_time_limit: 20.0, emphasis: lean}
trainer: {max_epochs: 15}
selection: {instances: 6}
