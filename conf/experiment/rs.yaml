# @package _global_
# The fixed and dynamic schedules on RS(31,25) and RS(63,55).
min_errors: 100
max_frames: 10_000_000
ebn0_db: [3, 3.5, 4, 4.5, 5, 5.5, 5.75]
curves:
  - {decoder: abp, label: ABP, ebn0_db: [3, 3.5, 4, 4.5, 5, 5.5, 5.75, 6]}
  - {decoder: eflooding, label: e-Flooding}
  - {decoder: pl_pabp, label: PL-P-ABP, ebn0_db: [3, 3.5, 4, 4.5, 5, 5.5, 5.75, 6]}
  - {decoder: lrbp, label: LRBP, ebn0_db: [3, 3.5, 4, 4.5, 5, 5.5]}
  - {decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [2.5, 3, 3.5, 4, 4.5, 5], min_errors: 250}
  - {decoder: pabp_osd, label: pabp_osd, ebn0_db: [3, 3.5, 4, 4.5, 4.75]}

  - &long
    code: rs63_55
    decoder: abp
    label: ABP
    ebn0_db: [3.5, 4, 4.5, 5, 5.5, 6]
    max_frames: 3_000_000
  - {<<: *long, decoder: eflooding, label: e-Flooding}
  - {<<: *long, decoder: pl_pabp, label: PL-P-ABP}
  - {<<: *long, decoder: lrbp, label: LRBP, ebn0_db: [3.5, 4, 4.5, 5]}
  - {<<: *long, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [3.5, 4, 4.5, 5, 5.25]}
  - {<<: *long, decoder: pabp_osd, label: pabp_osd, ebn0_db: [3.5, 4, 4.5]}
