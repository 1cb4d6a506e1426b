# The options of every adaptive decoder; docs/decoders.md explains them.
defaults: [iterative@_here_, _self_]
type: AdaptiveBP
# The paper's limits.
max_iterations: {default: 50, rs127_121: 60, rs255_239: 60, bch127_92: 20, ebch128_64: 20}
local_iterations: 1
picks: random
seed: 0
degree2: false
hard_assist: false
outliers: 1.0e-4
