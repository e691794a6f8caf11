# @package _global_
defaults: [paper_nn_verification]
