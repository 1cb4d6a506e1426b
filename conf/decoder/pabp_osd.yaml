# P-ABP with a search on each matrix: the strongest decoder for RS, BCH and other short codes.
defaults: [shared/search@_here_, shared/assistance@_here_, _self_]
name: pabp_osd
type: SearchingBP
max_iterations: 12
list_size: null
tolerance: 1.0e-4
restart_after: 2
perturbation: 0.35
damping: 1.0
rho: null
hard_assist: true
seed: 0
