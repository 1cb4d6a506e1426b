# The options of every product decoder; docs/product-codes.md explains them.
max_iterations: 8
exchange: extrinsic
failure_weight: 1.0
early_stop: true
keep_history: false
llr_sign: p0/p1
backend: auto
momentum: 0.0
