# @package _global_
# RS(127,121) and RS(255,239) with hard-decision assistance. A dynamic schedule takes 0.1 to 0.5 s
# for a frame of RS(255,239), so its curves are short.
min_errors: 100
max_frames: 500_000
curves:
  - &short
    code: rs127_121
    decoder: abp
    label: ABP
    options: {hard_assist: true}
    ebn0_db: [5, 5.5, 6, 6.25]
  - {<<: *short, decoder: dp_rbp, label: DP-RBP, min_errors: 40, max_frames: 40_000}
  - {<<: *short, decoder: hd_pabp, label: HD-P-ABP, min_errors: 40, max_frames: 60_000}
  - {<<: *short, decoder: pabp_osd, label: pabp_osd, options: {}, ebn0_db: [5, 5.5, 6]}

  - &long
    <<: *short
    code: rs255_239
    ebn0_db: [5, 5.25, 5.5, 5.75, 6]
  - {<<: *long, label: 'ABP, unassisted', options: {}}
  - {<<: *long, decoder: lrbp, label: LRBP, ebn0_db: [5.25, 5.5], min_errors: 15, max_frames: 1200}
  - {<<: *long, decoder: hd_pabp, label: HD-P-ABP, ebn0_db: [5.25, 5.5], min_errors: 15, max_frames: 1200}
  - {<<: *long, decoder: pabp_osd, label: pabp_osd, options: {}, ebn0_db: [4.5, 4.75, 5, 5.25, 5.5], min_errors: 50, max_frames: 200_000}
