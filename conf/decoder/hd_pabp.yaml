# HD-P-ABP, the paper's Algorithm 3: perturbed selection, hybrid dynamic schedule.
defaults: [shared/adaptive@_here_, _self_]
name: hd_pabp
schedule: hybrid
damping: 0.12
rho: {default: null, rs127_121: 3}
min_residual: 0.2
stop_at: plausible
