# @package _global_
problem: {train: 2384, valid: 519, test: 545}
trainer: {max_epochs: 10}
harness: {time_limit: 3600.0}
tune: {budget: 3030, instances: 505}
