# RS(63,55) over GF(64)
name: rs63_55
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [3, 3.5, 4, 4.5, 5]
