# The strongest decoder of a concatenated code: Viterbi, GMD, and a search over detours.
defaults: [shared/decoder@_here_, _self_]
name: viterbi_osd
type: ViterbiOSD
list_size: 32768
min_confidence: 0.0
