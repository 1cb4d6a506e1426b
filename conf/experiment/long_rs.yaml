# @package _global_
# RS(127,121) and RS(255,239) with hard-decision assistance, down to FER 1e-3.
min_errors: 100
max_frames: 200_000
curves:
  - &short
    code: rs127_121
    decoder: abp
    label: ABP
    options: {hard_assist: true}
    ebn0_db: [5, 5.5, 6, 6.25]
  - {<<: *short, decoder: dp_rbp, label: DP-RBP, min_errors: 50, max_frames: 60_000}
  - {<<: *short, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [5, 5.5, 5.75, 6]}
  - {<<: *short, decoder: pabp_osd, label: pabp_osd, options: {}, ebn0_db: [5, 5.25, 5.5]}

  - &long
    <<: *short
    code: rs255_239
    ebn0_db: [5, 5.25, 5.5, 5.75, 6, 6.25]
  - {<<: *long, label: 'ABP, unassisted', options: {}, ebn0_db: [5, 5.25, 5.5, 5.75, 6]}
  # This curve alone takes over an hour.
  - {<<: *long, decoder: lrbp, label: LRBP, ebn0_db: [5.5, 5.75, 6, 6.25], min_errors: 50, max_frames: 50_000}
  - {<<: *long, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [5, 5.25, 5.5, 5.75, 6]}
  - {<<: *long, decoder: pabp_osd, label: pabp_osd, options: {}, ebn0_db: [4.5, 4.75, 5], min_errors: 25}
