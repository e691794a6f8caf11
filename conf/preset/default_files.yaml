# @package _global_
# A real model's dive can take minutes, and would then have no place among the searches anyway.
selection: {instances: 10, dive_seconds: 1.0, monitor_every: 0}
