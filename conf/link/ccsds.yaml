# CCSDS telemetry with the Reed-Solomon code alone (CCSDS 131.0-B); see docs/guide/link-format.md
name: ccsds
code: {name: ccsds255_223, basis: dual}
modulation: bpsk  # qpsk also tries each rotation and mirror of I and Q
sync: "1ACFFC1D"
sync_threshold: null
scrambler: null  # [1] undoes NRZ-M
randomizer: {taps: [1, 3, 5, 8], seed: 0xFF, bit_order: msb_first}  # Or a name, as ccsds_long
frame_bytes: null  # The length of a transfer frame; null is the longest that fits
length_field: null
interleave: 1
bit_order: msb_first
mask: null
crc: null  # crc16_ccitt if the frames have an error control field
inner: null
channel_interleaver: null
min_confidence: 0.99
