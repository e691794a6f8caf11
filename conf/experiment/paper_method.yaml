# @package _global_
# The paper's whole method: its network, optimiser and rule, with its counts, limits and epochs.
defaults:
  - paper
  - override /model: paper

# The paper does not list its features. With those from belief propagation, its network comes nearest to its gaps.
model: {beliefs: true}
