# Extended BCH(32,26) squared
name: ebch32_26_product
ebn0_db: [1.5, 1.75, 2, 2.25, 2.5, 2.75]
