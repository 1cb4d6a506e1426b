# The DVB outer code, a shortened RS(255,239)
name: dvb204_188
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [4.75, 5, 5.25, 5.5, 5.75]
