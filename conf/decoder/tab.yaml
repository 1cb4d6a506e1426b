# Jego and Gross's turbo-oriented adaptive belief propagation.
defaults: [shared/turbo@_here_, _self_]
name: tab
component: {name: abp, max_iterations: 5, local_iterations: 5, damping: 1.0}
extrinsic_weight:
  default: [0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9]
  rs15_11_product: 0.55
  ebch64_57_product: 0.8
