# @package _global_
# Larger counts give surer figures, and take over five minutes.
problem: {valid: 8, test: 10}
collect: {emphasis: lean_reliable}
selection: {monitor_every: 0}
calibration: {instances: 4}
harness: {time_limit: 20.0, seeds: 1, arms: [default, settings, l2dive, control], measure: seconds}
