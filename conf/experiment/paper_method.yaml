# @package _global_
# The paper's whole method: its network, optimiser and rule, with its counts, limits and epochs.
defaults:
  - override /model: paper

problem: {train: 1000, valid: 500, test: 500}
# It states no time limit for the four synthetic classes; an hour is ours.
collect: {time_limit: 3600.0, test_time_limit: 3600.0, optima_time_limit: 60.0}
labels: {solutions: best}
# It does not list its features. With those from belief propagation, its network comes nearest to its gaps.
model: {beliefs: true}
data: {states: 0}
trainer: {max_epochs: 100, gradient_clip_val: null}
memory: {keep: false}
calibration: {instances: 0}
selection: {instances: 500}
