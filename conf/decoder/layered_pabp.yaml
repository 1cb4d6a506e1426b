# Perturbed selection with the full layered schedule.
defaults: [shared/adaptive@_here_, _self_]
name: layered_pabp
schedule: layered
rho:
  default: null
  rs15_11: 6
  rs31_25: 8
  rs63_55: 12
  rs127_121: 3
  bch63_45: 6
  bch127_92: 7
  ebch128_64: 12
