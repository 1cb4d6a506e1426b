# @package _global_
# The work counters of the paper's complexity table, on RS(31,25).
min_errors: null
max_frames: 20_000
ebn0_db: [3, 4, 5]
curves:
  - {decoder: abp, label: ABP}
  - {decoder: eflooding, label: e-Flooding}
  - {decoder: pl_pabp, label: PL-P-ABP}
  - {decoder: lrbp, label: LRBP}
  - {decoder: dp_rbp, label: DP-RBP}
  - {decoder: hd_pabp, label: HD-P-ABP}
  - {decoder: layered_pabp, label: layered_pabp}
  - {decoder: pabp_osd, label: pabp_osd}
