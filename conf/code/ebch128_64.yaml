# Extended BCH(128,64)
name: ebch128_64
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [1.5, 2, 2.5, 3, 3.5, 4]
