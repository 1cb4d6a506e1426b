# A binary code from a matrix file: alist, .qc, dense text, .npy, .npz, .mat or .pt
name: file
path: ???
generator: false  # true if the file holds a generator matrix
transposed: false  # true if it has a row for each bit of the code
variable: null  # Which array of a .npz, .mat or .pt file; null is H (or G), or the only matrix
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: null  # null derives a range from the code's length and rate
