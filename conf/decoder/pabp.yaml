# Perturbed selection with the flooding schedule.
defaults: [shared/adaptive@_here_, _self_]
name: pabp
schedule: flooding
damping: 0.12
rho: null
