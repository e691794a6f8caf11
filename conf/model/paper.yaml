# @package _global_
# The paper's network, optimiser and rule (appendix B.2). The other keys are as in default.yaml.
model:
  network:
    _target_: l2dive.learning.PaperGNN
  scheduler: null
  width: 64
  rounds: 1
  beliefs: false
  lr: 0.001
  weight_decay: 0.0   # which makes AdamW the paper's Adam
  rule: dual

# The paper learns from root LPs alone, and has no past solutions and no calibration.
data: {states: 0}
memory: {keep: false}
calibration: {instances: 0}
