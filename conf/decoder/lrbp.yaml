# Layered residual BP, reconstructed from the paper's description.
defaults: [shared/adaptive@_here_, _self_]
name: lrbp
schedule: lrbp
damping: 0.12
rho: 0
min_residual: 0.01
