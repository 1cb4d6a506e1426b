# @package _global_
# The perturbation's random picks against the lowest LLRs, on BCH(127,92).
defaults:
  - override /code: bch127_92
min_errors: 1000
max_frames: 1_000_000
ebn0_db: [2, 2.5, 3, 3.5, 4, 4.5]
curves:
  - {decoder: abp, label: ABP}
  - {decoder: pabp, options: {picks: lowest}, label: 'P-ABP, lowest LLRs'}
  - {decoder: pabp, label: 'P-ABP, random'}
  - {decoder: pabp_osd, label: pabp_osd, min_errors: 100, ebn0_db: [2, 3, 3.5, 4], max_frames: 5_000_000}
