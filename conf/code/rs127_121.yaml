# RS(127,121) over GF(128)
name: rs127_121
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [4.5, 5, 5.5, 6, 6.5]
