# Ordered-statistics decoding to a fixed order.
defaults: [shared/search@_here_, _self_]
name: osd
type: OrderedStatistics
order: 2
