# @package _global_
defaults: [paper_load_balancing]
