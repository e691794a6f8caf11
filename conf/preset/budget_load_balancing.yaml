# @package _global_
problem: {mix: 0.0, train: 50, valid: 6, test: 10}
collect: {time_limit: 5.0, test_time_limit: 10.0}
trainer: {max_epochs: 30}
tune: {candidates: [short, short+late, single+late], instances: 1}
