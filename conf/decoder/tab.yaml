# Jego and Gross's turbo-oriented adaptive belief propagation.
defaults: [shared/turbo@_here_, _self_]
name: tab
component: {name: abp, max_iterations: 5, local_iterations: 5, damping: 1.0}
extrinsic_weight: 0.45
