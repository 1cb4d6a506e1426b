# e-Flooding, reconstructed from the paper's description.
defaults: [shared/adaptive@_here_, _self_]
name: eflooding
schedule: eflooding
rho: 0
threshold: {default: 14.0, rs31_25: 5.0, bch127_92: 7.0}
