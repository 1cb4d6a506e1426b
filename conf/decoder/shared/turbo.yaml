# The options of the product decoders with one of our presets as their component.
defaults: [product@_here_, _self_]
type: TurboDecoder
component_options: {}
# These go to the component, unless they are null.
local_iterations: null
rho: null
damping: null
seed: null
hard_assist: null
order: null
checkpoint: null
learnable: false
weights: null
