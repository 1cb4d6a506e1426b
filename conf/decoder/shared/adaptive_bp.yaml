# The defaults of the class AdaptiveBP; docs/reference.md explains them.
defaults: [iterative@_here_, assistance@_here_, _self_]
type: AdaptiveBP
schedule: layered
max_iterations: 50
damping: 0.12
rho: null
picks: random
seed: 0
degree2: false
hard_assist: false
local_iterations: 1
edge_rule: paper
threshold: 4.0
min_residual: 0.2
max_steps: null
stop_at: plausible
