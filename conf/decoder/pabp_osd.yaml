# P-ABP with a search on each matrix: the strongest decoder for RS, BCH and other short codes.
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
outliers: 1.0e-4
seed: 0
candidates: 0
min_confidence: 0.0
llr_sign: p0/p1
backend: auto
