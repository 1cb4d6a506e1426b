# Double-polling residual BP, reconstructed from the paper's description.
defaults: [shared/adaptive@_here_, _self_]
name: dp_rbp
schedule: dp_rbp
rho: 0
message_weight: 0.4
min_residual: 0.05
