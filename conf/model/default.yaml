network:
  _target_: l2dive.learning.ResidualGNN
loss:
  _target_: l2dive.learning.VariationalLoss
optimizer:
  _target_: torch.optim.AdamW
  lr: ${model.lr}
  weight_decay: ${model.weight_decay}
scheduler:
  _target_: l2dive.learning.LinearSchedule

width: 32
rounds: null          # null is 3, or 6 where continuous variables hold most of the nonzeros
bits: 6               # for a general integer, beside the overflow bit
beliefs: true         # whether it reads the features from belief propagation
scale_inputs: null    # a unit for continuous variables, and standard scores; null is true but for PaperGNN
max_idle: 4           # continuous variables at a bound that the graph keeps for each integer one; null keeps all
extra_variable_features: []  # dotted names of your own features
extra_row_features: []
lr: 0.004
weight_decay: 0.05
patience: null        # validations without a better loss that end training
rule: auto            # chosen on validation instances
kind: null            # residual or paper: short for the network's _target_
lr_schedule: null     # linear or constant: short for the scheduler
