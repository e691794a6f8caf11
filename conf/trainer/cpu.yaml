# It takes any argument of Lightning's Trainer.
_target_: pytorch_lightning.Trainer
max_epochs: 20
accelerator: cpu
devices: 1
gradient_clip_val: 1.0
enable_model_summary: false
num_sanity_val_steps: 0
