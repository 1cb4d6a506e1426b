# @package _global_
# Hydra's settings for all commands: it writes no folders or logs of its own for a single run.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

hydra:
  output_subdir: null
  callbacks:
    announcement:
      _target_: pabp_torch.cli.launcher.Announcement
  run:
    dir: .
  sweep:
    dir: ${output_root:${oc.select:output_dir,null}}
    subdir: .
