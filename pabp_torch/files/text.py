"""Lines and numbers of text files, in any common encoding and with any common separator."""

import codecs
import contextlib
import csv
import io
import itertools
import logging
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NoReturn

from pabp_torch.files.source import InputFile

_log = logging.getLogger(__name__)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|%|//")  # A spreadsheet's #N/A is a bad value.
_ASSIGNMENT = re.compile(r"^\s*[A-Za-z_]\w*\s*=\s*(?=[\[{]|$)")
_BRACKETS = re.compile(r"[\[\]{}]|\.\.\.\s*$")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\ufeff": "", "\x1a": ""})
_DECIMAL_COMMAS = re.compile(r"(?:(?:[-+]?(?:\d+(?:,\d+)?(?:e[-+]?\d+)?|inf|nan))(?: +|$))++", re.I)
_SPOILT_NUMBER = re.compile(r"\(?[-+]?[\d.,]*\d[-)]?|#.*|n/?a", re.I)
_ROW_LABELS = ("", "frame", "index")


def encoding_of(path: Path | InputFile) -> str | None:
    """The encoding of a text file, or None if the file is not text."""
    with path.open("rb") as file:
        start = file.read(4096)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None:
        # In UTF-16 without a mark, every other byte of a number is zero.
        even, odd = start[::2].count(0), start[1::2].count(0)
        wide = "utf-16-le" if odd > even else "utf-16-be"
        encoding = wide if abs(odd - even) > len(start) / 4 else "utf-8-sig"
    text = start.decode(encoding, errors="replace")
    mostly_ascii = len(text.encode("ascii", errors="ignore")) > len(text) * 0.75
    return encoding if mostly_ascii and not _CONTROL.search(text) else None


class TextFile:
    """A table of numbers, below any title and header lines."""

    def __init__(self, source: InputFile) -> None:
        encoding = encoding_of(source)
        if encoding is None:
            raise ValueError(f"{source} is not a text, .npy, .npz, .mat or .pt file.")
        self.source = source
        self.bytes_read = 0
        self.heading = 0
        """A line that is known to be a heading, although it reads as numbers."""
        self._encoding = encoding
        self._mentioned: set[int] = set()
        self.rewind()

    def rewind(self) -> None:
        """Forget what earlier lines have shown, to read them again."""
        self.has_row_labels = False
        self._has_data = False
        self._commas_separate = False
        self._gap = 0

    def fail(self, line: int, problem: str) -> NoReturn:
        raise ValueError(f"{self.source}, line {line}: {problem}")

    def lines(self, longest: int = -1, *, unbroken: bool = False) -> Iterator[tuple[int, str]]:
        """Each line that holds anything, with its number and without its comment.

        A line of over `longest` characters comes in pieces, cut at separators, under one number.
        If it may be `unbroken`, a piece without a separator is cut where it ends.
        """
        # Only titles and comments leave ASCII, so a wrong guess of code page changes no number.
        with self._open() as raw, io.TextIOWrapper(raw, self._encoding, "replace") as file:
            number, rest = 1, ""
            for count in itertools.count():
                piece = file.readline(longest)
                text, rest = rest + piece, ""
                if not text:
                    return
                cut_short = len(piece) == longest and not piece.endswith("\n")
                if (cut_short or count % 64 == 0) and self.source.size:
                    self.bytes_read = raw.tell()
                if comment := _COMMENT.search(text):
                    text, rest = text[: comment.start()], "# " * cut_short
                elif cut_short and not (unbroken and text.isalnum()):
                    text, rest = self._cut(number, text)
                if not text.isascii() or "\x1a" in text:
                    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
                # pandas writes NaN in a single column as "", which is thus no blank line.
                if text.strip(' \t\n,;"`') or text.rstrip() == '""':
                    yield number, text.rstrip()
                number += not cut_short

    def cells(self, text: str) -> list[str]:
        """The cells of a line. A comma that remains in one is a decimal comma."""
        text = _BRACKETS.sub(" ", _ASSIGNMENT.sub("", text)).rstrip(" \t,;").lstrip(" ")
        separator = ";" if ";" in text else "\t" if "\t" in text else ","
        if separator == ",":
            bare = re.sub(r'"[^"]*"', "quoted", text) if '"' in text else text
            if "," not in bare or (not self._commas_separate and _DECIMAL_COMMAS.fullmatch(bare)):
                separator = " "
            # A comma and a space can be a title's prose, which says nothing of the table.
            prose = ", " in bare and not self._has_data
            self._commas_separate = separator == "," and not prose
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # A cell of over 128 kB, which spaces may still divide.
            cells = text.split(separator)
        return [cell.strip(" ,'") for cell in cells]

    def numbers(self, line: int, text: str) -> list[float]:
        """The numbers on a line; none for a title or header above the first of them."""
        if line == self.heading:
            self._gap = 0
            return []
        if self._has_data and not self.has_row_labels and len(text) < 32:
            with contextlib.suppress(ValueError):
                return [float(text)]  # One value a line is common, and needs none of the rest.
        cells = self.cells(text)
        if text == '""' or (self.has_row_labels and len(cells) == 1 and cells[0].isdecimal()):
            self._gap = self._gap or line
            if not self._has_data:
                return []
        if not self._has_data and _is_heading(cells[self.has_row_labels :]):
            self._gap = 0  # Above a heading, it was a blank row.
            if len(cells) > 1:
                self.has_row_labels = cells[0].lower() in _ROW_LABELS
            if line < 10 and line not in self._mentioned and any(map(_is_number, _words(cells))):
                self._mentioned.add(line)
                _log.info(f"{self.source}, line {line}: skipping the heading {text[:40]!r}.")
            return []
        if self._gap:
            self.fail(self._gap, "the value is missing.")
        self._has_data |= bool(cells)
        cells = list(itertools.dropwhile(lambda cell: not cell, cells[self.has_row_labels :]))
        if "" in cells and "\t" not in text:  # Tabs also align columns.
            self.fail(line, f"value {cells.index('') + 1} is missing.")
        return self.parse(line, _words(cells))

    def parse(self, line: int, words: list[str]) -> list[float]:
        try:
            return [float(word.replace(",", ".")) for word in words]
        except ValueError:
            wrong = next(word for word in words if not _is_number(word))
            self.fail(line, f"{wrong[:40]!r} is not a number.")

    def _open(self) -> IO[bytes]:
        return self.source.open()

    def _cut(self, line: int, text: str) -> tuple[str, str]:
        separator = next((mark for mark in (";", "\t", '",', " ", ",") if mark in text[1:]), None)
        if separator is None:
            self.fail(line, "the values have no separators.")
        head, _, tail = text.rpartition(separator)
        return head + separator, tail


class TextPipe(TextFile):
    """UTF-8 text from the open `pipe`, which can be read once."""

    def __init__(self, name: Path, pipe: IO[bytes]) -> None:
        self.source, self._pipe = InputFile(name, 0, is_packed=False), pipe
        self._encoding = "utf-8-sig"

    def _open(self) -> IO[bytes]:
        return self._pipe


def _words(cells: list[str]) -> list[str]:
    return " ".join(cells).split()


def _is_number(word: str) -> bool:
    try:
        float(word.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_value(word: str) -> bool:
    return _is_number(word) or bool(_SPOILT_NUMBER.fullmatch(word))


def _is_heading(cells: list[str]) -> bool:
    """Words, or columns numbered as pandas does. A row with a slip in it is not a heading."""
    words = _words(cells)
    if cells in (["", "0"], ["", "0", "1"]):
        return True
    if len(words) > 2 and words[0] in ("0", "1"):
        counting = map(str, itertools.count(int(words[0])))
        if all(word == number for word, number in zip(words, counting, strict=False)):
            return True
    return sum(map(_is_value, words)) <= 0.75 * len(words)
