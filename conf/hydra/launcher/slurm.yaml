# One Slurm job for each combination of a multirun. Needs the extra `slurm`.
defaults:
  - submitit_slurm

name: pabp
cpus_per_task: 8
mem_gb: 4
timeout_min: 1440
# A job that runs out of time is queued again, and goes on from its saved counts.
max_num_timeout: 30
