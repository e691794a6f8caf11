# @package _global_
problem: {train: 24, valid: 3, test: 6}
collect: {time_limit: 3.0, test_time_limit: 1.0, emphasis: default, searches: true}
trainer: {max_epochs: 8}
selection: {monitor_every: 0}
calibration: {time_limit: 4.0}
harness: {time_limit: 4.0, seeds: 1, arms: [default, warm-start, l2dive, memory, control], measure: primal_integral}
