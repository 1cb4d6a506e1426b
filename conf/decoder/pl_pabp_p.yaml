# PL-P-ABP-P, the paper's Algorithm 2: a line keeps its LLRs if it decodes, else the channel's.
defaults: [shared/turbo@_here_, _self_]
name: pl_pabp_p
component:
  name: pl_pabp
  edge_rule: paper
  threshold: 4.0
  max_iterations: 5
  local_iterations: 5
  damping: 1.0
  rho: 1
exchange: posterior
extrinsic_weight: 1.0
failure_weight: 0.0
