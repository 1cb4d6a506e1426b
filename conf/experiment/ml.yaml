# @package _global_
# Maximum-likelihood decoding of five codes with published curves.
defaults:
  - override /decoder: ml
min_errors: 200
max_frames: 5_000_000
curves:
  - {code: rs15_11, ebn0_db: [2, 3, 4, 5]}
  - {code: rs31_25, ebn0_db: [3, 3.5, 4, 4.5]}
  - {code: bch63_36, ebn0_db: [2, 3, 3.5, 4]}
  - {code: bch63_45, ebn0_db: [2, 3, 4, 4.5]}
  - {code: bch127_92, ebn0_db: [2.5, 3, 3.5, 4]}
