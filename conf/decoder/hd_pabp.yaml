# HD-P-ABP, the paper's Algorithm 3: perturbed selection, hybrid dynamic schedule.
defaults: [shared/adaptive@_here_, _self_]
name: hd_pabp
schedule: hybrid
damping: 0.12
rho: null
min_residual: 0.01
