# Any binary BCH code; n counts the extension bit
name: bch
n: ???
k: ???
extended: false
field_poly: null  # Such as 0x11D; null is the default of galois and MATLAB
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: null  # null derives a range from the code's length and rate
