# The CCSDS telemetry code that corrects 8 symbols
name: ccsds255_239
basis: dual  # dual, or polynomial (which CCSDS calls conventional)
punctured: null  # Positions of symbols that are not sent, such as [0,1]
message_positions: null  # Positions of the message, such as ["12:24"], if not the usual ones
ebn0_db: [5, 5.25, 5.5, 5.75, 6]
