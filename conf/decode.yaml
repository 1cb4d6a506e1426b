defaults:
  - command
  - code: null
  - link: null
  - decoder: null
  - _self_

# Decodes a file of aligned codewords, or with link=NAME finds the frames in a receiver's stream:
#   pabp decode code=ccsds255_223 input=soft.npy output=messages.npy
#   pabp decode link=ccsds interleave=4 input=pass.s8 output=frames.hex output_format=hex
#   pabp decode link=meteor_lrpt input=pass.s output=frames.hex output_format=hex
# Without decoder=NAME it takes the best decoder for the code.

input: ???  # .npy, .npz, .mat, .pt, CSV, text or raw values, perhaps in gzip; - is standard input
output: ???  # The messages; - is standard output
output_format: auto  # auto (bits in a .npy file, else bytes), hex (a frame a line) or kiss
write: messages  # messages, or codewords: the corrected words with their parity
report: null  # A CSV row for each frame; null is the output's name with .report.csv

# bits: a soft value for each bit. symbols: log-likelihoods [frames, symbols, values], as from FSK.
soft_input: bits
# Raw soft values: float32, float64, int8, int16, or uint8 (offset 127.5, where 0 is a sure 0).
# Hard symbols: bytes or hex. auto goes by the content, or by an extension such as .f32 or .s8.
format: auto
variable: null  # Which array of a .npz, .mat or .pt file, or which column of a text file
wrapped: false  # true if frames run on from one row of the file to the next
padding: auto  # Where the spare bits of hard words are: after them, or before, as in a number

scale: auto  # auto estimates the factor from values to LLRs; 1 takes LLRs as they are
llr_sign: p0/p1  # p0/p1 if a positive value means 0, p1/p0 if it means 1; a link takes either
interleave: null  # The depth of symbol interleaving; null is 1, or the link's own
bit_order: msb_first  # lsb_first reverses each symbol; reversed, each frame
symbol_order: forward  # reversed turns the symbols of word and message around, as in JT65
mask: null  # Hex digits that were XORed onto the end of each word, such as 969696

device: auto  # auto, cpu or cuda
