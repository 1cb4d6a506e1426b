# BCH(63,45)
name: bch63_45
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [2, 2.5, 3, 3.5, 4, 4.5, 5]
