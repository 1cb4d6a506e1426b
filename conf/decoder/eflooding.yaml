# e-Flooding, reconstructed from the paper's description.
defaults: [shared/adaptive@_here_, _self_]
name: eflooding
schedule: eflooding
damping: 0.12
rho: 0
threshold: {default: 7.0, rs31_25: 5.0}
