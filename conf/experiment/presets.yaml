# @package _global_
# Every decoder of single codes, and the main options, on the same frames of RS(31,25) at 4 dB.
min_errors: null
max_frames: 200_000
ebn0_db: 4
curves:
  - {decoder: bm}
  - {decoder: bp}
  - {decoder: abp}
  - {decoder: abp, options: {check_rule: min-sum}}
  - {decoder: abp, options: {hard_assist: true}}
  - {decoder: abp, options: {degree2: true}}
  - {decoder: abp_shuffled}
  - {decoder: abp_layered}
  - {decoder: eflooding}
  - {decoder: pabp}
  - {decoder: layered_pabp}
  - {decoder: pl_pabp}
  - {decoder: pl_pabp, options: {edge_rule: weak_checks, rho: 3, threshold: 8}}
  - {decoder: pl_pabp, options: {edge_rule: skip_strong, rho: 8}}
  - {decoder: lrbp}
  - {decoder: dp_rbp}
  - {decoder: hd_pabp}
  - {decoder: osd}
  - {decoder: ml}
  - {decoder: pabp_osd}
