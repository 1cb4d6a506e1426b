# Berlekamp-Massey: hard decisions, with an LLR of 0 as an erasure.
name: bm
type: BerlekampMassey
llr_sign: p0/p1
backend: auto
