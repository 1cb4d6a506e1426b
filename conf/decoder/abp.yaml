# Adaptive belief propagation (Jiang and Narayanan) with the flooding schedule.
defaults: [shared/adaptive@_here_, _self_]
name: abp
schedule: flooding
damping: 0.12
rho: 0
