# @package _global_
# The product decoders on RS(15,11) squared, with 8 global iterations, and 20 for turbo_map.
defaults:
  - override /code: rs15_11_product
min_errors: 100
max_frames: 400_000
curves:
  - {decoder: chase_pyndiah, label: Chase-Pyndiah, ebn0_db: [2, 2.5, 3, 3.25, 3.5, 3.75]}
  - {decoder: tab, label: TAB, ebn0_db: [1.5, 2, 2.5, 2.75, 3]}
  - {decoder: pl_pabp_p, label: PL-P-ABP-P, ebn0_db: [2, 2.5, 3, 3.5, 3.75]}
  - {decoder: turbo_pabp, label: turbo_pabp, ebn0_db: [1.5, 2, 2.5, 2.75, 3], max_frames: 250_000}
  - {decoder: turbo_map, label: turbo_map, ebn0_db: [1.25, 1.5, 1.75, 2, 2.25], max_frames: 40_000}
