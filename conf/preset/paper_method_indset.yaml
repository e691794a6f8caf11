# @package _global_
labels: {solutions: optima}
