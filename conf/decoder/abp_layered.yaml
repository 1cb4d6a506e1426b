# Adaptive belief propagation with the layered schedule.
defaults: [shared/adaptive@_here_, _self_]
name: abp_layered
schedule: layered
damping: 0.2
rho: 0
