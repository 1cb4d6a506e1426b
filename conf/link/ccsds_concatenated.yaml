# CCSDS telemetry with the Reed-Solomon and the convolutional code; see docs/guide/link-format.md
name: ccsds_concatenated
code: {name: ccsds255_223, basis: dual}
modulation: qpsk  # That covers BPSK, with the symbols of a pair in either order and of either sign
sync: "1ACFFC1D"
sync_threshold: null
scrambler: null  # [1] undoes NRZ-M
randomizer: ccsds
frame_bytes: null  # The length of a transfer frame; null is the longest that fits
length_field: null
interleave: 1
bit_order: msb_first
mask: null
crc: null  # crc16_ccitt if the frames have an error control field
inner: {polynomials: [79, 109], inverted: [false, true], sync: inside, first_state: zero}
channel_interleaver: null
min_confidence: 0.99
