# Further keys go to wandb.init, as in +logger.tags=[ablation].
_target_: l2dive.learning.wandb_logger.ForgivingWandbLogger
name: wandb
mode: offline
project: l2dive
entity: null
group: null           # null is the name of the sweep
