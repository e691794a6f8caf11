kind: paper
width: 64
rounds: 1
bits: 6
beliefs: false
scale_inputs: null
lr: 0.001
lr_schedule: constant
weight_decay: 0.0
patience: null
rule: dual            # with one dive, as published
implied:              # what goes with a kind, also where model.kind alone chooses it
  paper:              # the paper learns once, from root LPs, and has no past solutions and no calibration
    scales_inputs: false      # under model.scale_inputs=null
    reads_memory: false
    keeps_memory: false       # under memory.keep=auto
    trains_on_states: false   # under data.states=null
    relabel_rounds: 0         # under labels.relabel_rounds=null
    calibration_instances: 0  # under calibration.instances=null
