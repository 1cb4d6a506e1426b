# The Ethernet code RS(544,514) over GF(1024)
name: kp4
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [5.5, 5.75, 6, 6.25, 6.5]
