# Perturbed selection with the full layered schedule.
defaults: [shared/adaptive@_here_, _self_]
name: layered_pabp
schedule: layered
damping: 0.12
rho: null
