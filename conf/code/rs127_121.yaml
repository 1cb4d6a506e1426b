# RS(127,121) over GF(128)
name: rs127_121
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [4.5, 5, 5.5, 6, 6.5]
