# The POCSAG paging code, extended BCH(32,21)
name: pocsag
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [2, 3, 4, 5, 6]
