# Interleaved RS words inside the convolutional code of CCSDS, for viterbi_bm and viterbi_osd
name: ccsds_concatenated
interleave: 1  # The words in a block, from 1 to 8
frame_bytes: null  # Fewer than 223 for each word shorten the code
outer: ccsds255_223  # Or another RS code of bytes, such as ccsds255_239
basis: null  # dual or polynomial, if not the outer code's own
polynomials: [79, 109]  # Of the inner code, with the newest bit lowest: octal 171 and 133
inverted: [false, true]  # Whether each symbol of a pair is inverted
differential: false  # NRZ-M before the inner code
ebn0_db: [1.6, 1.8, 2, 2.2, 2.4]
