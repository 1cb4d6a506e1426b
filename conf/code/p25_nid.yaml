# The P25 network identifier code, BCH(63,16)
name: p25_nid
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [1, 2, 3, 4, 5]
