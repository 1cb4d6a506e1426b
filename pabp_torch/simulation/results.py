"""results.csv: one row a point, written by sweeps and read for plots."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pabp_torch._paths import atomic_write
from pabp_torch.codes import Code
from pabp_torch.decoders.result import WORK_COUNTERS
from pabp_torch.simulation.channel import Bursts
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.identity import revision_of
from pabp_torch.simulation.importance.tally import Tally
from pabp_torch.simulation.monte_carlo import Point
from pabp_torch.simulation.worker import Worker

RESULTS_FILE = "results.csv"
VERSION = 2
"""A row has the lowest version that is read rightly. A reader of version 1 would take any
modulation for BPSK, and `frame_errors` / `frames` for the FER of importance sampling."""

Row = dict[str, Any]

_TEXT_COLUMNS = (
    "code",
    "decoder",
    "label",
    "channel",
    "modulation",
    "soft_input",
    "stopped_by",
    "sampler",
    "unreliable_because",
)
_NEEDED_COLUMNS = ("code", "decoder", "ebn0_db", "frames", "frame_errors")
_WEIGHTED_COLUMNS = ("fer", "fer_low", "fer_high", "reliable")
_SIZE_COLUMNS = ("n_bits", "k_bits", "symbol_bits", "distance")
_COUNT_COLUMNS = ("frames", "frame_errors", "ml_errors", *_SIZE_COLUMNS)
_THOUSANDS = re.compile(r"\d{1,3}(?:[,.'\s]\d{3})+")
# A spreadsheet would run a cell that starts like this; an apostrophe in front keeps it text.
_NOT_TEXT = ("=", "+", "-", "@", "\t", "\r", "'")


def result_row(point: Point, worker: Worker, label: str) -> Row:
    code, counts = worker.decoder.code, point.counts
    fer_low, fer_high = counts.fer_interval()
    ber_low, ber_high = counts.ber_interval(code.k_bits)
    codeword_ber = counts.codeword_ber(code.n_bits) or (None, None, None)
    iterates = counts.mean_iterations or not isinstance(worker.decoder, ForeignDecoder)
    unproven = counts.unproven_frames
    work = [total / counts.frames for total in counts.work]
    channel = worker.channel.identity
    row = {
        "code": code.name,
        "decoder": worker.decoder.name,
        "ebn0_db": point.ebn0_db,
        "frames": counts.frames,
        "frame_errors": counts.frame_errors,
        "bit_errors": counts.bit_errors,
        "fer": counts.fer,
        "fer_low": fer_low,
        "fer_high": fer_high,
        "ber": counts.bit_errors / (counts.frames * code.k_bits),
        "ber_low": ber_low,
        "ber_high": ber_high,
        "undetected_errors": counts.undetected_errors,
        "ml_errors": counts.ml_errors,
        "invalid_frames": counts.invalid_frames,
        "unproven_share": None if unproven is None else unproven / counts.frames,
        "mean_iterations": counts.mean_iterations if iterates else None,
        **{f"mean_{name}": mean for name, mean in zip_longest(WORK_COUNTERS, work)},
        "frames_per_second": counts.frames / point.seconds,
        "seconds": point.seconds,
        "stopped_by": point.stopped_by,
        "label": label,
        "seed": worker.seed,
        **{key: channel[key] for key in ("channel", "llr_bits", "llr_limit")},
        "n_bits": code.n_bits,
        "k_bits": code.k_bits,
        "symbol_bits": code.symbol_bits,
        "distance": getattr(code, "distance", None),
        "format_version": _version(worker.sampler == "importance", channel),
        # Later columns go last, so that a reader that counts columns still finds its own.
        "codeword_bit_errors": counts.codeword_bit_errors,
        "codeword_ber": codeword_ber[0],
        "codeword_ber_low": codeword_ber[1],
        "codeword_ber_high": codeword_ber[2],
        "revision": revision_of(worker),
    }
    if point.tally:
        # Means over distorted frames would say nothing about the channel's.
        row |= {name: None for name in row if name.startswith(("mean_", "unproven_"))}
        row |= _weighted_columns(point.tally, code)
    return row | channel | {key: channel.get(key) for key in Bursts._fields}


def _version(weighted: bool, row: Row) -> int:
    return VERSION if weighted or row.get("modulation", "bpsk") != "bpsk" else 1


def _weighted_columns(tally: Tally, code: Code) -> Row:
    rates = {
        "fer": tally.rate("frames"),
        "ber": tally.rate("bit_errors", code.k_bits),
        "codeword_ber": tally.rate("codeword_bit_errors", code.n_bits),
        "undetected_fer": tally.rate("undetected"),
        "ml_fer": tally.rate("ml"),
    }
    row: Row = {
        "sampler": "importance",
        "effective_sample_size": tally.effective_size,
        "reliable": not tally.objection,
        "unreliable_because": tally.objection or None,
    }
    for name, rate in rates.items():
        row |= {name: rate.value, f"{name}_low": rate.low, f"{name}_high": rate.high}
    return row


def is_weighted(row: Row) -> bool:
    """Whether the row is from importance sampling, so that its rates are not its counts' shares."""
    return row.get("sampler") == "importance" or "reliable" in row


def write_rows(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(row)
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(_NOT_TEXT) else cell
            for cell in row.values()
        )
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def read_results(path: Path) -> list[Row]:
    """The rows of a results file, also after a spreadsheet has saved it. Empty cells are absent."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    found = re.search(r"""[,;\t](?=[ "]*frame_errors)|(?<=frame_errors)[ "]*[,;\t]""", text, re.I)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=found[0][-1] if found else ",")
    try:
        lines = (cells for cells in reader if "".join(cells).strip())
        header, rows = None, []
        for cells in lines:
            # Files that were joined end to end each bring their header.
            if set(_NEEDED_COLUMNS if header else ["frame_errors"]) <= set(_names(cells)):
                header = _names(cells)
            elif header:
                rows.append(_parse(header, cells))
        if header:
            return rows
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}") from error
    raise ValueError(
        f"{path} is not a sweep's {RESULTS_FILE}: it needs the columns "
        f"{', '.join(_NEEDED_COLUMNS)}."
    )


def _names(cells: list[str]) -> list[str]:
    return [cell.strip().lower() for cell in cells]


def _parse(header: list[str], cells: list[str]) -> Row:
    if len(cells) != len(header):
        raise ValueError(f"the row has {len(cells)} cells, and the header {len(header)}.")
    row: Row = {}
    for name, cell in zip(header, map(str.strip, cells), strict=True):
        if cell and name in _TEXT_COLUMNS:
            row[name] = cell.removeprefix("'")
        elif cell and name in ("reliable", "burst_known"):
            row[name] = _truth(name, cell)
        elif name in _COUNT_COLUMNS and _THOUSANDS.fullmatch(cell):
            raise ValueError(f"{name} is {cell!r}; write whole numbers without separators.")
        elif (number := _number(cell)) is not None:
            row[name] = number
    return checked_row(row)


def checked_row(row: Row) -> Row:
    """`row`, if a curve can be drawn from it."""
    if row.get("format_version", 1) > _version(is_weighted(row), row):
        raise ValueError("this format is newer than this pabp-torch; upgrade it.")
    for name in _NEEDED_COLUMNS + _WEIGHTED_COLUMNS * is_weighted(row):
        if name not in row:
            raise ValueError(f"{name} is missing or not a number.")
    if not 0 <= row["frame_errors"] <= row["frames"] or row["frames"] == 0:
        raise ValueError("frames must be positive, and frame_errors from 0 to frames.")
    if is_weighted(row) and not 0 <= row["fer_low"] <= row["fer"] <= row["fer_high"] <= 1:
        raise ValueError("fer_low, fer and fer_high must be in this order, from 0 to 1.")
    for name in _SIZE_COLUMNS:
        if row.get(name, 1) < 1:
            raise ValueError(f"{name} must be at least 1, or empty.")
    return row


def _truth(name: str, cell: str) -> bool:
    if cell.lower() not in ("true", "false", "1", "0"):
        raise ValueError(f"{name} is {cell!r}; write True or False.")
    return cell.lower() in ("true", "1")


def _number(cell: str) -> float | None:
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) else None
