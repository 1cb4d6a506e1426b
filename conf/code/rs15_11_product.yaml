# RS(15,11) squared
name: rs15_11_product
ebn0_db: [1.5, 2, 2.5, 3]
