# @package _global_
# The paper's counts, limits and epochs. It states no time limit for the four synthetic classes; an hour is ours.
problem: {train: 1000, valid: 500, test: 500}
collect: {time_limit: 3600.0, test_time_limit: 3600.0, optima_time_limit: 60.0}
labels: {solutions: best, relabel_rounds: 0}
data: {states: 0}
trainer: {max_epochs: 100, gradient_clip_val: null}
memory: {keep: false}
calibration: {instances: 0}
selection: {instances: 500}
