# @package _global_
# The extrinsic-information analysis on BCH(127,92): pabp choose-rho experiment=rho
defaults:
  - override /code: bch127_92
curves:
  - {decoder: pabp}
  - {decoder: layered_pabp}
  - {decoder: pabp, options: {max_iterations: 50}, i_a: 0.75, frames: 5000}
  - {decoder: pabp, options: {max_iterations: 500}, i_a: 0.75, frames: 5000}
  - {decoder: pabp, options: {max_iterations: 2000}, i_a: 0.75, frames: 5000}
  - {decoder: pabp, options: {max_iterations: 4000}, i_a: 0.75, frames: 5000}
