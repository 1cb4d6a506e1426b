# Ordered-statistics decoding to a fixed order.
name: osd
type: OrderedStatistics
order: 2
candidates: 0
min_confidence: 0.0
llr_sign: p0/p1
backend: auto
