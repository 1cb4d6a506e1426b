# The usual receiver of a concatenated code: Viterbi, then Berlekamp-Massey.
defaults: [shared/decoder@_here_, _self_]
name: viterbi_bm
type: ViterbiBM
