# Ordered-statistics decoding to a fixed order.
name: osd
type: OrderedStatistics
order: 2
min_confidence: 0.0
llr_sign: p0/p1
backend: auto
