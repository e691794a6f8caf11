kind: residual
width: 32
rounds: null          # null is 3, or 6 where continuous variables hold most of the nonzeros
bits: 6               # for a general integer, beside the overflow bit
beliefs: true         # whether it reads the features from belief propagation
scale_inputs: null    # a unit for continuous variables, and standard scores of the features; null is true
lr: 0.004
lr_schedule: linear   # a short warm-up, then down to 0
weight_decay: 0.05
patience: null        # epochs without a better validation loss that end training
rule: auto            # chosen on validation instances
