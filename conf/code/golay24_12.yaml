# The extended Golay code
name: golay24_12
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [1, 2, 3, 4, 5, 6]
