# Adaptive belief propagation with the shuffled schedule.
defaults: [shared/adaptive@_here_, _self_]
name: abp_shuffled
schedule: shuffled
damping: 0.3
message_weight: 0.3
rho: 0
