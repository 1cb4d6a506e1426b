"""The product decoders at their defaults, on codes that they were not tuned for."""

import pabp_torch as pabp
from benchmarks.measure import Table

# Rows, columns, the Eb/N0 at which the best decoder has a FER just above 1e-2, and the frames.
_GRID = [
    ("ebch16_11", "ebch16_11", 2.1, 4000),
    ("bch31_26", "bch31_26", 2.75, 4000),
    ("ebch32_21", "ebch32_21", 1.2, 3000),
    ("ebch50_37", "ebch50_37", 1.5, 3000),
    ("ebch64_51", "ebch64_51", 1.85, 3000),
    ("ebch64_57", "ebch32_21", 1.85, 3000),
    ("ebch100_92", "ebch32_26", 2.6, 3000),
    ("rs15_13", "rs15_13", 2.8, 3000),
    ("rs12_8", "rs12_8", 1.9, 3000),
    ("rs31_27", "rs31_27", 2.7, 600),
    ("ebch128_120", "ebch128_120", 3.3, 600),
    ("ebch128_113", "ebch128_113", 2.6, 600),
    ("ebch256_239", "ebch256_239", 3.3, 200),
]
_DECODERS = ("turbo_map", "turbo_pabp", "tab", "chase_pyndiah")
_NEAR_DB, _FAR_DB = 0.6, 1.5


def grid(seconds: float) -> Table:
    """frame errors where turbo_map is just above FER 1e-2; then 0.6 dB and 1.5 dB later."""
    yield ["code", "Eb/N0", "turbo_map there", "frames", *_DECODERS]
    for rows, columns, level, frames in _GRID:
        code = pabp.ProductCode(pabp.get_code(rows), pabp.get_code(columns))
        (best,) = pabp.sweep(code, _DECODERS[0], ebn0_db=level, min_errors=20, max_frames=frames)
        row = [
            code.name,
            f"{level:g}",
            f"{best['frame_errors']} in {best['frames']:,}",
            f"{frames:,}",
        ]
        for name in _DECODERS:
            levels = [level + _NEAR_DB, level + _FAR_DB]
            points = pabp.sweep(code, name, ebn0_db=levels, min_errors=None, max_frames=frames)
            row.append(", ".join(str(point["frame_errors"]) for point in points))
        yield row
