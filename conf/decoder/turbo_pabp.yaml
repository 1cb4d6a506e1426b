# Extrinsic exchange between layered P-ABP components: the strongest product decoder.
defaults: [shared/turbo@_here_, _self_]
name: turbo_pabp
component:
  name: layered_pabp
  max_iterations: 4
  local_iterations: 2
  damping: [0.07, 0.07, 0.8, 0.8]
  rho: 1
extrinsic_weight: 0.45
