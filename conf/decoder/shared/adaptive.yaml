# What the adaptive presets share: the paper's limits.
defaults: [adaptive_bp@_here_, _self_]
max_iterations: {default: 50, rs127_121: 60, rs255_239: 60, bch127_92: 20, ebch128_64: 20}
