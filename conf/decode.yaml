defaults:
  - command
  - code: ???
  - decoder: null
  - _self_

# Decodes a file of soft values, as in
#   pabp decode code=ccsds255_223 input=soft.npy output=messages.npy
# Without decoder=NAME it takes the best decoder for the code.

input: ???  # .npy, .npz, .mat, CSV or text, or raw values
output: ???  # The messages: .npy holds bits, one frame a row; any other name, bytes
report: null  # A CSV row for each frame; null is the output's name with .report.csv

format: auto  # float32 or int8 for a raw file, unless it is named .f32 or .s8
variable: null  # Which array of a .npz or .mat file, or which column of a text file
wrapped: false  # true if frames run on from one row of the file to the next

scale: auto  # auto estimates the factor from values to LLRs; 1 takes LLRs as they are
llr_sign: p0/p1  # p0/p1 if a positive value means 0, p1/p0 if it means 1
interleave: 1  # The depth of symbol interleaving
bit_order: msb_first  # lsb_first reverses each symbol; reversed, each frame

device: auto  # auto, cpu or cuda
