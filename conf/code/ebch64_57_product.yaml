# Extended BCH(64,57) squared
name: ebch64_57_product
ebn0_db: [2.25, 2.5, 2.75, 3, 3.25]
