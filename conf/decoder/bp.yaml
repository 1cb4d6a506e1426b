# Belief propagation on the code's own matrix.
defaults: [shared/iterative@_here_, _self_]
name: bp
type: BeliefPropagation
schedule: flooding
max_iterations: 20
damping: 1.0
edge_weights: false
