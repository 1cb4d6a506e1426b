# The images of Meteor-M at 72,000 QPSK symbols a second; see docs/guide/link-format.md
name: meteor_lrpt
code: {name: ccsds255_223, basis: polynomial}
modulation: qpsk
sync: "1ACFFC1D"
sync_threshold: null
scrambler: null  # [1] undoes the NRZ-M of Meteor-M N2-2 and later
randomizer: ccsds
frame_bytes: null
length_field: null
interleave: 4
bit_order: msb_first
mask: null
crc: null
inner: {polynomials: [79, 109], inverted: [false, false], sync: inside, first_state: zero}
channel_interleaver: null
min_confidence: 0.99
