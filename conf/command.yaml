# @package _global_
# Hydra's settings for all commands: it writes no folders or logs of its own for a single run.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${output_root:${oc.select:output_dir,null}}
    subdir: .
