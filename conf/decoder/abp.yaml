# Adaptive belief propagation (Jiang and Narayanan) with the flooding schedule.
defaults: [shared/adaptive@_here_, _self_]
name: abp
schedule: flooding
rho: 0
