# @package _global_
defaults: [paper_method_nn_verification]
