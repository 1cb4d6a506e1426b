# RS(255,239) over GF(256)
name: rs255_239
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [5, 5.25, 5.5, 5.75, 6]
