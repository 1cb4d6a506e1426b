# Jego and Gross's turbo-oriented adaptive belief propagation.
defaults: [shared/turbo@_here_, _self_]
name: tab
component: {name: abp, max_iterations: 5, local_iterations: 5, damping: 1.0}
extrinsic_weight:
  default: derived
  rs15_11_product: 0.55
  ebch64_57_product: 0.8
failure_weight: {default: derived, rs15_11_product: 1.0, ebch64_57_product: 1.0}
