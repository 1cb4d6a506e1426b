# BCH(63,36)
name: bch63_36
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [1.5, 2, 2.5, 3, 3.5, 4, 4.5]
