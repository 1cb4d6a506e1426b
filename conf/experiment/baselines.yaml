# @package _global_
# RS(255,239) against the algebraic decoders. The last two curves are those of long_rs.
defaults:
  - override /code: rs255_239

min_errors: 100
max_frames: 500_000
curves:
  - {decoder: bm, ebn0_db: "5.5:0.25:7"}
  - {decoder: gmd, ebn0_db: "5.5:0.25:7"}
  - {decoder: chase, label: "Chase, 4 positions", options: {test_positions: 4}, ebn0_db: "5.5:0.25:6.75"}
  - {decoder: chase, label: "Chase, 8 positions", options: {test_positions: 8}, ebn0_db: "5.25:0.25:6.5"}
  - decoder: hd_pabp
    label: HD-P-ABP
    options: {hard_assist: true}
    ebn0_db: "5:0.25:6"
    max_frames: 200_000
  - {decoder: pabp_osd, ebn0_db: [4.5, 4.75, 5], min_errors: 25, max_frames: 200_000}
