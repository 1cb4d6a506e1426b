# The defaults of TurboDecoder, the product decoder with one of our presets as their component.
defaults: [product@_here_, _self_]
type: TurboDecoder
component: layered_pabp
extrinsic_weight: 0.5
component_options: {}
# These go to the component, unless they are null.
local_iterations: null
rho: null
damping: null
seed: null
hard_assist: null
order: null
checkpoint: null
weights: null
