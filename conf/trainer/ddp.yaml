defaults:
  - cpu

strategy: ddp
accelerator: auto
devices: 2
