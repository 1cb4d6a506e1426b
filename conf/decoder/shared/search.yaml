# The options of every search; docs/guide/confidence.md explains them.
defaults: [decoder@_here_, _self_]
candidates: 0
min_confidence: 0.0
