# PL-P-ABP, the paper's Algorithm 1: perturbed selection, partial layered schedule.
defaults: [shared/adaptive@_here_, _self_]
name: pl_pabp
schedule: partial
rho: 1
