# Perturbed selection with the flooding schedule.
defaults: [shared/adaptive@_here_, _self_]
name: pabp
schedule: flooding
rho: {default: null, rs15_11: 6, rs31_25: 9, bch63_45: 6, bch127_92: 6}
