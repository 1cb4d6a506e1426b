# The product of two named codes, such as ebch32_26
name: product
rows: ???
columns: ${.rows}
ebn0_db: null  # null derives a range from the code's length and rate
