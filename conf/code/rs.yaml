# Any Reed-Solomon code; n and k count symbols
name: rs
n: ???
k: ???
field_poly: null  # Such as 0x11D; null is the default of galois and MATLAB
first_root: 1
root_step: 1
basis: polynomial  # polynomial, or dual (CCSDS)
fill: before  # Where a shortened code's unsent zeros are: before the message, or after it (FX.25)
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: null  # null derives a range from the code's length and rate
