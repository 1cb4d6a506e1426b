# The options of every belief-propagation decoder; docs/reference.md explains them.
defaults: [decoder@_here_, _self_]
min_iterations: 0
early_stop: true
check_rule: sum-product
message_weight: 1.0
learnable: false
weights: null
keep_history: false
checkpoint: false
