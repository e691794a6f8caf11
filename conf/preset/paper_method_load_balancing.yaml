# @package _global_
problem: {train: 9900, valid: 100, test: 100}
collect: {time_limit: 900.0, test_time_limit: 900.0}
trainer: {max_epochs: 10}
harness: {time_limit: 900.0}
tune: {budget: 1600, instances: 100}  # 16 candidates, each on all validation instances
