# Layered residual BP, reconstructed from the paper's description.
defaults: [shared/adaptive@_here_, _self_]
name: lrbp
schedule: lrbp
rho: 0
message_weight: 0.45
min_residual: 0.05
