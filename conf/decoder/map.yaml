# Each bit's exact posterior, for codes with few checks.
defaults: [shared/decoder@_here_, _self_]
name: map
type: MaximumPosterior
extrinsic_limit: null
