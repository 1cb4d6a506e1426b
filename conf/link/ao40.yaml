# The FEC of AO-40, which the FUNcube satellites use too; see docs/guide/link-format.md
name: ao40
code: {name: ccsds255_223, basis: polynomial}
modulation: bpsk
sync: "0b11111110000111011110010110010010000001000100110001011101011011000"
sync_threshold: null
scrambler: null
randomizer: ccsds
frame_bytes: 256
length_field: null
interleave: 2
bit_order: msb_first
mask: null
crc: null
inner: {polynomials: [79, 109], inverted: [false, true], sync: outside, first_state: zero}
channel_interleaver: {rows: 65, columns: 80}
min_confidence: 0.99
