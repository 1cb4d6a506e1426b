# HD-P-ABP, the paper's Algorithm 3: perturbed selection, hybrid dynamic schedule.
defaults: [shared/adaptive@_here_, _self_]
name: hd_pabp
schedule: hybrid
rho: {default: null, rs127_121: 3}
min_residual: {default: 0.2, rs31_25: 0.1}
max_steps: {default: null, rs31_25: 800, rs255_239: 800}
