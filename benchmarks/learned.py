"""Our decoders beside published learned ones, on the parity-check matrices that those papers use.

The matrices are the folder Codes_DB of github.com/yoniLc/ECCT; we ship none.
"""

import argparse
import math
import sys
from pathlib import Path

import pabp_torch as pabp
from pabp_torch._paths import user_path

# -ln BER over code bits at 4, 5 and 6 dB: the better of SB-ECC (arXiv 2605.28358) and DDECC
# (Choukroun and Wolf, ICLR 2023), as public reproductions quote their tables.
PUBLISHED = {
    "BCH_N63_K36": (5.74, 8.12, 11.20),
    "BCH_N63_K45": (6.58, 9.48, 13.17),
    "BCH_N63_K51": (6.19, 8.82, 12.45),
    "POLAR_N64_K32": (7.77, 10.30, 13.78),
    "POLAR_N64_K48": (6.63, 8.64, 11.27),
    "POLAR_N128_K64": (9.11, 13.13, 16.94),
    "POLAR_N128_K86": (8.03, 11.48, 16.10),
    "POLAR_N128_K96": (7.64, 10.32, 13.37),
    "LDPC_N49_K24": (7.74, 10.88, 14.63),
    "LDPC_N121_K60": (6.33, 10.38, 16.38),
    "LDPC_N121_K70": (7.75, 12.69, 19.24),
    "LDPC_N121_K80": (8.84, 14.02, 20.42),
    "MACKAY_N96_K48": (8.97, 12.82, 16.25),
    "CCSDS_N128_K64": (8.60, 13.43, 19.20),
}
_LEVELS = (4, 5, 6)
_MAP_CHECKS = 18


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=user_path, help="holds files such as BCH_N63_K45.txt")
    parser.add_argument("--ebn0-db", type=int, nargs="+", choices=_LEVELS, default=[4, 5])
    parser.add_argument("--errors", type=int, default=100, help="frame errors that end a point")
    parser.add_argument("--frames", type=int, default=1_000_000, help="or frames; map gets fewer")
    arguments = parser.parse_args()
    files = {name: sorted(arguments.folder.glob(f"*{name}.*")) for name in PUBLISHED}
    if not any(files.values()):
        parser.error(f"{arguments.folder} holds none of {', '.join(PUBLISHED)}")
    print("-ln BER over code bits (frame errors in frames)\n")
    print(
        "| Matrix | Eb/N0 | Published | `layered_pabp` | `pabp_osd` | `map` |\n" + "|---" * 6 + "|"
    )
    try:
        for name, found in files.items():
            for level in arguments.ebn0_db if found else ():
                cells = _measure(found[0], level, arguments.errors, arguments.frames)
                published = PUBLISHED[name][_LEVELS.index(level)]
                print(f"| {name} | {level} | {published:.2f} | {' | '.join(cells)} |", flush=True)
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {error}")


def _measure(path: Path, ebn0_db: int, errors: int, frames: int) -> list[str]:
    code = pabp.load_code(path)
    checks = code.n_bits - code.k_bits
    budgets = {"layered_pabp": frames // 2, "pabp_osd": frames}
    if checks <= _MAP_CHECKS:
        budgets["map"] = min(frames, (frames << 10) >> checks)
    cells = []
    for name, budget in budgets.items():
        (row,) = pabp.sweep(
            code, name, ebn0_db=ebn0_db, min_errors=errors, max_frames=max(budget, 1)
        )
        value = f"{-math.log(row['codeword_ber']):.2f}" if row["frame_errors"] else "none"
        cells.append(f"{value} ({row['frame_errors']} in {row['frames']:,})")
    return cells + [""] * (3 - len(cells))
