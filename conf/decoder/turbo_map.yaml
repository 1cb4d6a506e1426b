# Extrinsic exchange between exact components, or searches where the checks are many.
defaults: [shared/product@_here_, _self_]
name: turbo_map
type: TurboPosterior
max_iterations: 20
extrinsic_weight: derived
momentum: derived
exact_checks: 11
list_size: 128
weights: null
