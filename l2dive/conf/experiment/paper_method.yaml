# @package _global_
# The paper's whole method: its network, optimiser and rule, with its counts, limits and epochs.
defaults:
  - paper
  - override /model: paper
