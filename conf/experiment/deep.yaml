# @package _global_
# The paper's gains at FER 1e-5, where it claims them, by importance sampling.
sampler: importance
min_errors: 100
max_frames: 600_000
curves:
  - {code: rs31_25, decoder: abp, label: ABP, ebn0_db: [5.5, 6]}
  - {code: rs31_25, decoder: pl_pabp, label: PL-P-ABP, ebn0_db: [5.5, 6]}
  - {code: rs63_55, decoder: abp, label: ABP, ebn0_db: [6, 6.25]}
  - {code: rs63_55, decoder: pl_pabp, label: PL-P-ABP, ebn0_db: [6, 6.5]}
  - {code: bch127_92, decoder: abp, label: ABP, ebn0_db: [5.5, 6]}
  - {code: bch127_92, decoder: pl_pabp, label: PL-P-ABP, ebn0_db: [5.5, 6]}
  - {code: ebch128_64, decoder: abp, label: ABP, ebn0_db: [5.75, 6.25]}
  - {code: ebch128_64, decoder: pl_pabp, label: PL-P-ABP, ebn0_db: [6, 6.5]}

  - {code: rs31_25, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [5.25, 5.5]}
  - {code: rs31_25, decoder: lrbp, label: LRBP, ebn0_db: [5.5, 6]}
  - {code: bch127_92, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [4.75, 5.25], min_errors: 50}
  - {code: ebch128_64, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [4.5, 5], min_errors: 50}
