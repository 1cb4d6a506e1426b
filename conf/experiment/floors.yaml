# @package _global_
# RS(31,25) down to FER 1e-10, by importance sampling.
sampler: importance
min_errors: 60
max_frames: 4_000_000
curves:
  - {decoder: abp, ebn0_db: [4, 5, 6, 7, 7.75]}
  - {decoder: layered_pabp, ebn0_db: [4, 5, 6, 7, 7.75]}
  - {decoder: ml, ebn0_db: [4, 5, 6, 7, 7.5]}
  - {decoder: pabp_osd, ebn0_db: [4, 5, 6, 7, 7.5]}
  - {decoder: pabp_osd, options: {outliers: 0}, ebn0_db: [6, 7, 7.5]}
  - {decoder: hd_pabp, ebn0_db: [4, 5, 6, 6.5, 7.25], min_errors: 40, max_frames: 1_500_000}
  - {decoder: hd_pabp, options: {stop_at: first}, ebn0_db: [5.5, 7], min_errors: 40}
