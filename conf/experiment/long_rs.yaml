# @package _global_
# RS(127,121) and RS(255,239) with hard-decision assistance, down to FER 1e-3.
min_errors: 50
max_frames: 100_000
curves:
  - &short
    code: rs127_121
    decoder: abp
    label: ABP
    options: {hard_assist: true}
    ebn0_db: [5, 5.5, 6, 6.25]
  - {<<: *short, decoder: dp_rbp, label: DP-RBP, ebn0_db: [5, 5.5, 6], min_errors: 25, max_frames: 30_000}
  - {<<: *short, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [5, 5.5, 6], min_errors: 25, max_frames: 30_000}
  - {<<: *short, decoder: pabp_osd, label: pabp_osd, options: {}, ebn0_db: [5, 5.5, 6]}

  - &long
    <<: *short
    code: rs255_239
    ebn0_db: [5, 5.25, 5.5, 5.75, 6, 6.25]
  - {<<: *long, label: 'ABP, unassisted', options: {}, ebn0_db: [5, 5.25, 5.5, 5.75, 6], min_errors: 100}
  - {<<: *long, decoder: lrbp, label: LRBP, ebn0_db: [5.75], min_errors: 15, max_frames: 15_000}
  - {<<: *long, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [5.5, 5.75, 6], min_errors: 25, max_frames: 30_000}
  - {<<: *long, decoder: pabp_osd, label: pabp_osd, options: {}, ebn0_db: [4.5, 4.75, 5], min_errors: 25}
