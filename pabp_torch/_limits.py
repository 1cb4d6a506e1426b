"""The largest code that we build. Matrices are dense, so sizes are checked before they exist."""

MAX_BITS = 2**16
MAX_PRODUCT_BITS = 2**22
MAX_ENTRIES = 2**26
MAX_FIELD_BITS = 16
MAX_FILE_BYTES = 2**28


def check_matrix_size(rows: int, columns: int) -> None:
    if max(rows, columns) > MAX_BITS or rows * columns > MAX_ENTRIES:
        raise ValueError(
            f"The code is too large: it has a binary matrix of {rows:,} x {columns:,}. "
            f"The limit is {MAX_BITS:,} rows or columns, and {MAX_ENTRIES:,} entries."
        )
