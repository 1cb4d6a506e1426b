"""Curves from elsewhere: a table with Eb/N0 and an error rate, however it spells them."""

import csv
import logging
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pabp_torch.files.text import encoding_of
from pabp_torch.simulation.channel import EBN0_LIMIT_DB
from pabp_torch.simulation.counts import binomial_interval
from pabp_torch.simulation.results import Row

_MOST_BYTES = 1 << 24
_RATE = r"[\s_-]*error[\s_-]*(?:rate|ratio|probability|prob)s?"
# In this order: "codeword_ber" holds the word "ber".
_RATES = {
    "codeword_ber": r"codeword_ber",
    "fer": rf"(?:frame|block|(?:code)?word|packet){_RATE}|(?:f|bl|w|cw?|p)er|p_?\{{?[efw]\}}?",
    "ber": rf"bit{_RATE}|ber|p_?\{{?b\}}?",
}
_LEVEL = re.compile(r"(?:eb(?:over|to)?n[0o]|snr(?:perbit)?)(?:in)?(?:db)?")
_COUNTS = {"frames": r"(?:num|n|total)?frames|fra", "frame_errors": r"(?:num|n)?frameerrors|fe"}
_LABELS = ("label", "curve", "name", "legend", "decoder", "algorithm", "method")
_DETAILS = ("code", "modulation", "channel", "source")
_NO_RATE = re.compile(r"(?<![a-z])(?:log|ln|lg|std|margin|ci(?![a-z]))|[a-z][ _]per[ _][a-z]", re.I)
_ABSENT = ("", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "none", "null")
_POWER = re.compile(r"(?:([-+]?[\d.]+)(?:[x×*·⋅]|\\times|\\cdot))?10(?:\^|\*\*|(?=-))([-+]?\d+)")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%)")  # A spreadsheet's #N/A is a bad value.
_QUOTED = re.compile(r'(?<![^,;\t\n])"[^"]{0,200}"(?![^,;\t\n])')
_UNIT = re.compile(r"\s+(?=[(\[])")

_log = logging.getLogger(__name__)


class _Column(NamedTuple):
    key: str
    """As a sweep's results would call it; empty for a column that is not used."""
    curve: str = ""
    """What else a rate's heading says, as in "FER ABP"."""
    unit: float = 1


def read_published(path: Path) -> list[Row]:
    """The rows of a file. Their label is the file's name, unless the table has its own."""
    columns: list[_Column] = []
    rows: list[Row] = []
    separator = ""
    for number, line in enumerate(_lines(path), start=1):
        try:
            # Files may be joined end to end, but a remark on "FER and Eb/N0" is no header.
            if header := _header(line, ",;\t|" if separator.strip(" ") else ",;\t| "):
                separator, columns = header
            elif columns and not _is_comment(line, columns, separator):
                rows += _rows(columns, _cells(line, separator), separator)
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
        if header and "snr" in line.lower() and not re.search(r"e\W*_?b", line, re.I):
            _log.warning(f"{path}: taking SNR to be Eb/N0 in dB.")
    if not columns:
        raise ValueError(
            f"{path} is neither a sweep's results nor a published curve. That needs a header with "
            "Eb/N0 in dB and a rate, such as: ebn0_db,fer"
        )
    return _labelled(rows, path.stem, f"{path}: ")


def published_rows(given: Iterable[Mapping[str, Any]]) -> list[Row]:
    """The same for rows in memory."""
    rows: list[Row] = []
    for row in given:
        rows += _rows([_column(str(name)) for name in row], [str(x) for x in row.values()], "")
    return _labelled(rows, "Published", "")


def is_published(row: Mapping[str, Any]) -> bool:
    """Whether it has a level and a rate, but not the counts and names of a sweep's row."""
    from_sweep = {"code", "decoder", "frames", "frame_errors"} <= row.keys()
    return not from_sweep and _has_curve([_column(str(name)) for name in row])


def _lines(path: Path) -> list[str]:
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} has over {_MOST_BYTES >> 20} MB, too much for a table of curves.")
    data = path.read_bytes()
    try:
        text = data.decode(encoding_of(path) or "utf-8-sig")
    except UnicodeDecodeError:
        _log.warning(f"{path} is not UTF-8, so its labels are read as Western European text.")
        text = data.decode("cp1252", errors="replace")
    text = re.sub(r"\r\n?", "\n", re.sub("[\ufeff\x1a\0]", "", text))
    return _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), text).split("\n")


def _is_comment(line: str, columns: list[_Column], separator: str) -> bool:
    """A label in the first column may start like one."""
    is_row = columns[0].key in _LABELS and len(_cells(line, separator)) == len(columns)
    return bool(_COMMENT.match(line)) and (not is_row or line[1:2].isspace())


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(_UNIT.sub("", line).split())
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [" ".join(cell.split()) for cell in cells]


def _header(line: str, separators: str) -> tuple[str, list[_Column]] | None:
    for separator in separators:
        columns = [_column(cell) for cell in _cells(line.lstrip("#% "), separator)]
        if _has_curve(columns):
            used = [column[:2] for column in columns if column.key not in ("", "snr")]
            if len(set(used)) < len(used):
                raise ValueError("two columns have the same meaning; give each curve its own rows.")
            return separator, columns
    return None


def _has_curve(columns: list[_Column]) -> bool:
    keys = {column.key for column in columns}
    return bool(keys & {"ebn0_db", "snr"} and keys & _RATES.keys())


def _column(heading: str) -> _Column:
    heading = unicodedata.normalize("NFKC", heading).strip()
    plain = re.sub(r"\\[a-z]+|[\W_]", "", heading.lower())
    if _LEVEL.fullmatch(plain):
        return _Column("ebn0_db" if plain.startswith("eb") else "snr")
    if plain in (*_LABELS, *_DETAILS, "reliable"):
        return _Column(plain)
    for key, pattern in _COUNTS.items():
        if re.fullmatch(pattern, plain):
            return _Column(key)
    for key, pattern in _RATES.items():
        rest, found = re.subn(rf"(?<![a-z])(?:{pattern})(?![a-z])", "", heading, flags=re.I)
        if found and not _NO_RATE.search(heading):
            name = re.sub(r"(?:\bin )?%|percent", "", rest).strip(" _-:,$()[]/")
            if end := re.fullmatch(r"(low|high|upp)(?:er)?", name, re.I):
                key, name = f"{key}_{'low' if end[1].lower() == 'low' else 'high'}", ""
            name += ")" * (name.count("(") - name.count(")"))
            return _Column(key, name, 0.01 if re.search("%|percent", rest) else 1)
    return _Column("")


def _rows(columns: list[_Column], cells: list[str], separator: str) -> Iterator[Row]:
    """One for each curve that has a rate on this line."""
    if any(cells[len(columns) :]):
        hint = " Put numbers with a decimal comma in quotes." * (separator == ",")
        raise ValueError(f"the row has {len(cells)} cells, and the header {len(columns)}.{hint}")
    shared: Row = {}
    curves: dict[str, Row] = {}
    for (key, curve, unit), cell in zip(columns, cells, strict=False):
        if key in (*_LABELS, *_DETAILS) and cell not in ("", "None"):
            shared[key] = cell.removeprefix("'")
        elif not key or cell.lower() in _ABSENT:
            continue
        elif key == "reliable":
            shared[key] = cell.lower() not in ("false", "0")
        elif key.removesuffix("_low").removesuffix("_high") in _RATES:
            rate = _number(key, cell.removesuffix("%")) * (0.01 if cell.endswith("%") else unit)
            if not 0 <= rate <= 1:
                raise ValueError(f"{key} is {cell!r}, but a rate lies between 0 and 1.")
            curves.setdefault(curve, {})[key] = rate
        else:
            shared[key] = cell
    cell = shared.get("ebn0_db") or shared.get("snr") or ""
    if not curves and not cell[:1].isdigit():  # A blank line, a rule or a remark.
        return
    if abs(level := _number("Eb/N0", cell)) > EBN0_LIMIT_DB:
        raise ValueError(f"Eb/N0 is {level:g}, which is no value in dB.")
    for curve, rates in curves.items():
        row = {key: shared[key] for key in (*_LABELS, *_DETAILS, "reliable") if key in shared}
        counts = _counts(shared, rates.get("fer")) if len(curves) == 1 else {}
        yield row | {"ebn0_db": level, "column": curve} | counts | rates


def _counts(cells: Row, fer: float | None) -> Row:
    """The counts and their interval, if they are whole numbers that agree with `fer`."""
    given = {key: re.sub(r"[.,'\s](?=\d{3}\b)|[.,]0+$", "", cells.get(key, "")) for key in _COUNTS}
    if fer is None or not given["frame_errors"].isdecimal():
        return {}
    errors = int(given["frame_errors"])
    frames = int(given["frames"]) if given["frames"].isdecimal() else fer and round(errors / fer)
    if not errors <= frames > 0:
        return {}
    low, high = binomial_interval(errors, frames)
    counts = {"frames": frames, "frame_errors": errors, "fer_low": low, "fer_high": high}
    return counts if low <= fer <= high else {}


def _number(name: str, cell: str) -> float:
    text = unicodedata.normalize("NFKC", cell).lower().replace(",", ".")
    text = re.sub(r"[\s${}()']|db$", "", re.sub("[\u2010-\u2015\u2212]", "-", text))
    if power := _POWER.fullmatch(text):
        text = f"{power[1] or 1}e{power[2]}"
    if re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", text) and math.isfinite(float(text)):
        return float(text)
    problem = f"{cell[:40]!r}, which is not a number" if cell else "missing"
    raise ValueError(f"{name} is {problem}.")


def _labelled(rows: list[Row], default: str, where: str) -> list[Row]:
    """With the table's names in a label, and each level once in a curve."""
    if not rows:
        raise ValueError(f"{where}no row has both Eb/N0 and a rate.")
    names = (*_LABELS, "column", *_DETAILS)
    first = next((key for key in names[: -len(_DETAILS)] if any(x.get(key) for x in rows)), None)
    shown = [key for key in names if key == first or len({x.get(key) for x in rows}) > 1]
    labelled: dict[tuple[str, float], Row] = {}
    for row in rows:
        parts = [default] * (first is None) + [row[key] for key in shown if row.get(key)]
        label, level = ", ".join(parts) or default, row["ebn0_db"]
        values = {key: x for key, x in row.items() if key not in names} | {"label": label}
        if labelled.setdefault((label, level), values) != values:
            raise ValueError(
                f"{where}{label} has two rows at {level:g} dB; tell curves apart in a column label."
            )
    return list(labelled.values())
