# Extrinsic exchange between layered P-ABP components.
defaults: [shared/turbo@_here_, _self_]
name: turbo_pabp
component:
  name: layered_pabp
  max_iterations: {default: 3, rs15_11_product: 4}
  local_iterations: {default: 3, rs15_11_product: 2}
  damping: {default: 1.0, rs15_11_product: [0.16, 0.16, 0.8, 0.8]}
  message_weight: {default: 1.0, rs15_11_product: 0.92}
  rho: {default: 0, rs15_11_product: 1}
extrinsic_weight:
  default: [0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9]
  rs15_11_product: [0.65, 0.64, 0.63, 0.61, 0.6, 0.59]
  ebch64_57_product: 0.85
