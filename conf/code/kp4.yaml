# The Ethernet code RS(544,514) over GF(1024)
name: kp4
punctured: null  # Positions of symbols that are not sent, such as [0,1]
ebn0_db: [5.5, 5.75, 6, 6.25, 6.5]
