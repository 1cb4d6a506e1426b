# GomSpace's NanoCom AX100 in its Reed-Solomon mode; see docs/guide/link-format.md
name: ax100_rs
code: {name: ccsds255_223, basis: polynomial}
modulation: bpsk
sync: "930B51DE"
sync_threshold: null
scrambler: [12, 17]
randomizer: null
frame_bytes: null
length_field: {bits: 8, offset: 33}  # It also counts itself and the parity
interleave: 1
bit_order: msb_first
mask: null
# Some satellites send no CRC, and some leave the packet's header out of it.
crc: {name: crc32c, skip: [0, 4], required: false}
inner: null
channel_interleaver: null
min_confidence: 0.99
