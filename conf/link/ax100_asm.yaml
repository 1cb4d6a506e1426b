# GomSpace's NanoCom AX100 in its ASM and Golay mode; see docs/guide/link-format.md
name: ax100_asm
code: {name: ccsds255_223, basis: polynomial}
modulation: bpsk
sync: "930B51DE"
sync_threshold: null
scrambler: null
randomizer: {taps: [1, 3, 5, 8], seed: 0xFF, bit_order: msb_first}  # Or a name, as ccsds_long
frame_bytes: null
length_field:  # A word of the Golay code
  bits: 12
  length_bits: 8
  offset: 32  # It also counts the parity
  parity: [0x8ED, 0x1DB, 0x3B5, 0x769, 0xED1, 0xDA3, 0xB47, 0x68F, 0xD1D, 0xA3B, 0x477, 0xFFE]
interleave: 1
bit_order: msb_first
mask: null
# Some satellites send no CRC, and some leave the packet's header out of it.
crc: {name: crc32c, skip: [0, 4], required: false}
inner: null
channel_interleaver: null
min_confidence: 0.99
