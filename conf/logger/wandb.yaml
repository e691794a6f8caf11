name: wandb
mode: offline
project: l2dive
entity: null
group: null           # null is the name of the sweep
