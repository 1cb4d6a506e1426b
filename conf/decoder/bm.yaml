# Berlekamp-Massey: hard decisions, with an LLR of 0 as an erasure.
defaults: [shared/decoder@_here_, _self_]
name: bm
type: BerlekampMassey
