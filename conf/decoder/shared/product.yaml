# The options of every product decoder; docs/guide/product-codes.md explains them.
defaults: [decoder@_here_, _self_]
max_iterations: 8
exchange: extrinsic
failure_weight: 1.0
early_stop: true
keep_history: false
momentum: 0.0
learnable: false
