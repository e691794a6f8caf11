# @package _global_
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model.lr: 1e-2,1e-3,1e-4
