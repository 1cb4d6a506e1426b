# @package _global_
# The paper's two decoders against ABP on BCH(127,92) and eBCH(128,64).
min_errors: 100
curves:
  - &high_rate
    code: bch127_92
    decoder: abp
    label: ABP
    ebn0_db: [2, 3, 3.5, 4, 4.5, 5, 5.5, 6]
    max_frames: 5_000_000
  - {<<: *high_rate, decoder: pl_pabp, label: PL-P-ABP}
  - {<<: *high_rate, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [2, 3, 3.5, 4, 4.5]}
  - {<<: *high_rate, decoder: pabp_osd, label: pabp_osd, ebn0_db: [2, 3, 3.5, 4]}

  - &half_rate
    code: ebch128_64
    decoder: abp
    label: ABP
    ebn0_db: [2, 3, 4, 4.5, 5, 5.5, 6]
    max_frames: 4_000_000
  - {<<: *half_rate, decoder: pl_pabp, label: PL-P-ABP}
  - {<<: *half_rate, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [2, 3, 3.5, 4]}
  - {<<: *half_rate, decoder: pabp_osd, label: pabp_osd, ebn0_db: [2, 2.5, 3], min_errors: 50}
