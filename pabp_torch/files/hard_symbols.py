"""Hard decisions, in bytes or in hex text, as the values 1 - 2 * bit."""

import itertools
import logging
import re
import string
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pabp_torch.files.text import TextFile

_log = logging.getLogger(__name__)
_LONGEST_LINE = 2**16
_OFFSET = re.compile(r"^\s*(?:0x)?[0-9a-f]{4,}:\s")
_SEPARATORS = re.compile(r"""[\s,;:_\-"'\[\]{}()]+|(?=0x|\\x)""")
_NUMBER = re.compile(r"(0x|\\x)?([0-9a-f]+)")
_LIVE_SAMPLE = 256


class Packing(NamedTuple):
    """Each `stride` bits hold `kept` bits of the stream, after `skipped` that are zero."""

    stride: int = 8
    skipped: int = 0
    kept: int = 8


def packing_of(chunks: Iterable[bytes], word_bits: int | None, symbol_bits: int) -> Packing:
    """How words of `word_bits` lie in all of `chunks`. A stream without words has None."""
    size = largest = 0
    for chunk in filter(None, chunks):
        size, largest = size + len(chunk), max(largest, int(np.frombuffer(chunk, np.uint8).max()))
    word_bytes = -(-(word_bits or 8) // 8)
    if symbol_bits < 8 and largest < 2**symbol_bits:
        symbols = word_bits // symbol_bits if word_bits else 1
        # Packed data leaves the top bits of all its bytes unused only if it is short or zero.
        if (largest and size >= 64) or size % word_bytes or (largest and size % symbols == 0):
            _log.info(f"Reading a symbol of {symbol_bits} bits from each byte.")
            return Packing(8, 8 - symbol_bits, symbol_bits)
    if word_bits is None or (size % word_bytes and 8 * size % word_bits < 8):
        return Packing()
    return Packing(8 * word_bytes, 0, word_bits)


def live_packing(
    chunks: Iterator[bytes], word_bits: int | None, symbol_bits: int
) -> tuple[Packing, Iterator[bytes]]:
    """For a stream that can be read only once: judged by its start, and given back whole."""
    start = b""
    while len(start.strip(b"\0")) < _LIVE_SAMPLE and len(start) < 2**20:
        if (chunk := next(chunks, None)) is None:
            return packing_of([start], word_bits, symbol_bits), iter([start])
        start += chunk
        if max(chunk, default=0) >> symbol_bits or symbol_bits >= 8:
            break
    whole_words = start + bytes(-len(start) % -(-(word_bits or 8) // 8))
    return packing_of([whole_words], word_bits, symbol_bits), itertools.chain([start], chunks)


def hard_values(chunks: Iterable[bytes], packing: Packing) -> Iterator[np.ndarray]:
    position = 0
    for chunk in chunks:
        bits = np.unpackbits(np.frombuffer(chunk, np.uint8))
        places = (position + np.arange(len(bits))) % packing.stride - packing.skipped
        position += len(bits)
        yield 1.0 - 2.0 * bits[(places >= 0) & (places < packing.kept)]


def hex_bytes(file: TextFile, word_bits: int | None, symbol_bits: int) -> Iterator[bytes]:
    """The bytes of each line. Spacing is free, but a number set apart keeps its leading zeros."""
    digits, line = "", 0
    has_data = False
    for line, text in file.lines(_LONGEST_LINE, unbroken=True):
        words = [word for word in _SEPARATORS.split(_OFFSET.sub("", text.lower())) if word]
        numbers = [_NUMBER.fullmatch(word) for word in words]
        if None in numbers:
            if not has_data and _is_title(words):
                _log.info(f"{file.source}, line {line}: skipping the heading {text[:40]!r}.")
                continue
            file.fail(line, f"{words[numbers.index(None)][:40]!r} is not hexadecimal.")
        has_data = True
        own = _digits([number for number in numbers if number], word_bits, symbol_bits)
        if not digits and word_bits and len(own) == -(-word_bits // 4):
            own += "0" * (len(own) % 2)
        digits += own
        whole = len(digits) - len(digits) % 2
        yield bytes.fromhex(digits[:whole])
        digits = digits[whole:]
    if not has_data:
        raise ValueError(f"{file.source} has no line of hex digits.")
    if digits:
        file.fail(line, "the file ends in half a byte. Is a digit missing?")


def _digits(numbers: list[re.Match[str]], word_bits: int | None, symbol_bits: int) -> str:
    texts = [number[2] for number in numbers]
    longest = max(map(len, texts), default=0)
    if symbol_bits > 8 and word_bits == len(texts) * symbol_bits:  # A word, symbol by symbol.
        bits = "".join(f"{int(text, 16):0{symbol_bits}b}" for text in texts)
        if len(bits) == word_bits:
            return f"{int(bits, 2) << -word_bits % 8:0{-(-word_bits // 8) * 2}x}"
    is_symbols = word_bits == len(texts) * symbol_bits and longest == 1 and symbol_bits != 4
    if longest <= 2 and (longest == 2 or is_symbols or any(number[1] for number in numbers)):
        return "".join(text.zfill(2) for text in texts)
    return "".join(texts)


def _is_title(words: list[str]) -> bool:
    """A line of data with a slip in it is none."""
    is_hex = [set(word) <= set(string.hexdigits) for word in words]
    letters = "".join(words)
    share = sum(letter in string.hexdigits for letter in letters) / len(letters)
    return share <= 0.75 and sum(is_hex) <= len(words) / 2
