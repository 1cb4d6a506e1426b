# The Unified SPUTNIX Protocol; see docs/guide/link-format.md
name: usp
code: {name: ccsds255_223, basis: dual}
modulation: bpsk
sync: "5072F64B2D90B1F5"
sync_threshold: null
scrambler: null
randomizer: ccsds
frame_bytes: null
length_field:
  words: {"24C8D69C061778AF": 223, "719D83C953422DFA": 48}
interleave: 1
bit_order: msb_first
mask: null
crc: null
inner: {polynomials: [79, 109], inverted: [false, true], sync: outside, first_state: zero}
channel_interleaver: null
min_confidence: 0.99
