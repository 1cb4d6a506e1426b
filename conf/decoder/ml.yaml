# Maximum likelihood by a pruned search, proven frame by frame.
name: ml
type: MaximumLikelihood
max_patterns: 1000000
tolerance: 0.0
margin: 0.0
candidates: 0
min_confidence: 0.0
llr_sign: p0/p1
backend: auto
