# Forney's generalized minimum distance decoding of an RS or BCH code.
defaults: [shared/decoder@_here_, _self_]
name: gmd
type: GeneralizedMinimumDistance
