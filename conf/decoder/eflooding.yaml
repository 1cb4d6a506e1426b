# e-Flooding, reconstructed from the paper's description.
defaults: [shared/adaptive@_here_, _self_]
name: eflooding
schedule: eflooding
damping: 0.12
rho: 0
threshold: 8.0
