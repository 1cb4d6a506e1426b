# Maximum likelihood by a pruned search, proven frame by frame.
defaults: [shared/search@_here_, _self_]
name: ml
type: MaximumLikelihood
max_patterns: 1000000
tolerance: 0.0
margin: 0.0
