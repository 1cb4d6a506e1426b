# The (63,56) code of CCSDS telecommands; pabp decode needs mask=7F for its inverted parity
name: ccsds_tc
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [3, 4, 5, 6, 7]
