# The JT65 code, RS(63,12)
name: jt65
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [3, 4, 5, 6, 7]
