# Extrinsic exchange between layered P-ABP components: the strongest product decoder.
defaults: [shared/turbo@_here_, _self_]
name: turbo_pabp
component: {name: layered_pabp, max_iterations: 5, local_iterations: 5, damping: 1.0, rho: 0}
extrinsic_weight: 0.45
