# One SLURM job for each job of a sweep. Needs the `sweeps` extra and a shared data_dir.
defaults:
  - submitit_slurm

timeout_min: 1440
cpus_per_task: 8
mem_gb: 32
array_parallelism: 32
