"""Hard decisions, in bytes or in hex text, as the values 1 - 2 * bit."""

import itertools
import logging
import re
import string
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pabp_torch.files.text import TextFile

_log = logging.getLogger(__name__)
_LONGEST_LINE = 2**16
_OFFSET = re.compile(r"^\s*(?:0x)?[0-9a-f]{4,}:\s")
_SEPARATORS = re.compile(r"""[\s,;:_\-"'\[\]{}()]+|(?=0x|\\x)""")
_NUMBER = re.compile(r"(0x|\\x)?([0-9a-f]+)")
_LIVE_SAMPLE = 256
_SAMPLE_WORDS, _SAMPLE_BYTES = 256, 2**16
PADDINGS = ("auto", "after", "before")

_Line = tuple[int, list[re.Match[str]]]


class Packing(NamedTuple):
    """Each `stride` bits hold `kept` bits of the stream, after `skipped` that are zero."""

    stride: int = 8
    skipped: int = 0
    kept: int = 8


@dataclass
class Layout:
    """How words of `word_bits` lie in a file. A stream without words has None.

    `padding` is the side of a word on which its spare bits are. `are_codewords` says for the
    values of whole words which of them need no correction.
    """

    word_bits: int | None
    symbol_bits: int
    padding: str = "auto"
    are_codewords: Callable[[np.ndarray], np.ndarray] | None = None
    _front: int | None = None
    """The spare bits before each word, once the text has shown them."""

    @property
    def _word_bytes(self) -> int:
        return -(-(self.word_bits or 8) // 8)

    @property
    def _word_digits(self) -> int:
        return -(-(self.word_bits or 0) // 4)

    def packing(self, chunks: Iterable[bytes]) -> Packing:
        """That of all of `chunks`."""
        word_bits, symbol_bits, word_bytes = self.word_bits, self.symbol_bits, self._word_bytes
        size, largest, sample = 0, 0, b""
        for chunk in filter(None, chunks):
            size += len(chunk)
            largest = max(largest, int(np.frombuffer(chunk, np.uint8).max()))
            sample += chunk[: max(_SAMPLE_BYTES, word_bytes) - len(sample)]
        if word_bits and self._front is not None:
            return Packing(8 * word_bytes, self._front, word_bits)
        if symbol_bits < 8 and largest < 2**symbol_bits:
            symbols = word_bits // symbol_bits if word_bits else 1
            # Packed data leaves the top bits of all its bytes unused only if it is short or zero.
            if (largest and size >= 64) or size % word_bytes or (largest and size % symbols == 0):
                _log.info(f"Reading a symbol of {symbol_bits} bits from each byte.")
                return Packing(8, 8 - symbol_bits, symbol_bits)
        is_unbroken = word_bits and size % word_bytes and 8 * size % word_bits < 8
        if word_bits is None or (is_unbroken and self.padding == "auto"):
            return Packing()
        return Packing(8 * word_bytes, self._spare_in_front(sample, word_bits), word_bits)

    def live_packing(self, chunks: Iterator[bytes]) -> tuple[Packing, Iterator[bytes]]:
        """For a stream that can be read only once: judged by its start, and given back whole."""
        start, has_spare_bits = b"", (self.word_bits or 0) % 8
        while len(start.strip(b"\0")) < _LIVE_SAMPLE and len(start) < 2**20:
            if (chunk := next(chunks, None)) is None:
                return self.packing([start]), iter([start])
            start += chunk
            is_packed = max(chunk, default=0) >> self.symbol_bits or self.symbol_bits >= 8
            if is_packed and not has_spare_bits:
                break
        whole_words = start + bytes(-len(start) % self._word_bytes)
        return self.packing([whole_words]), itertools.chain([start], chunks)

    def _spare_in_front(self, sample: bytes, word_bits: int) -> int:
        """None, or all: whichever gives mostly codewords, or else leaves only zeros unread."""
        spare, count = -word_bits % 8, len(sample) // self._word_bytes
        if self.padding != "auto" or not spare or not count:
            return spare * (self.padding == "before")
        bits = np.unpackbits(np.frombuffer(sample, np.uint8, count * self._word_bytes))
        rows = bits.reshape(count, -1)
        after, before = rows[:, :word_bits], rows[:, spare:]

        def fit(words: np.ndarray) -> tuple[float, bool]:
            share = self.are_codewords(1.0 - 2.0 * words).mean() if self.are_codewords else 0
            return share * (share > 0.5), words.sum() == rows.sum()

        fit_after, fit_before = fit(after), fit(before)
        if fit_before > fit_after:
            _log.info("Reading each word as a number, with its spare bits in front.")
        elif fit_before == fit_after and not np.array_equal(after, before):
            _log.warning(
                f"Warning: a word has {spare} spare bits, and nothing shows on which side. They "
                "are taken to follow it, as with padding=after. If the words are written as "
                "numbers, the messages are wrong: give padding=before."
            )
        return spare * (fit_before > fit_after)

    def hex_bytes(self, file: TextFile) -> Iterator[bytes]:
        """Each line's bytes. Spacing is free, but a number set apart keeps its leading zeros."""
        lines = _hex_lines(file)
        head: list[_Line] = []
        while self.word_bits and sum(len(numbers) for _, numbers in head) < _SAMPLE_WORDS:
            if (next_line := next(lines, None)) is None:
                break
            head.append(next_line)
        are_words = self._are_words(file, head)
        digits, line = "", 0
        for line, numbers in itertools.chain(head, lines):
            if are_words:
                yield b"".join(self._word(file, line, number) for number in numbers)
                continue
            own = _digits(numbers, self.word_bits, self.symbol_bits)
            if not digits and len(own) == self._word_digits:
                own += "0" * (len(own) % 2)
            digits += own
            whole = len(digits) - len(digits) % 2
            yield bytes.fromhex(digits[:whole])
            digits = digits[whole:]
        if digits:
            file.fail(line, "the file ends in half a byte. Is a digit missing?")

    def _are_words(self, file: TextFile, head: list[_Line]) -> bool:
        """Whether each number is a word, although they do not all have a word's bytes."""
        numbers = [number for _, numbers in head for number in numbers]
        if not (numbers and self.word_bits) or self.padding == "after":
            return False
        texts, digits = [number[2] for number in numbers], self._word_digits
        lengths, largest = set(map(len, texts)), max(int(text, 16) for text in texts)
        are_bytes = len(lengths) == 1 and max(lengths) in range(2, 2 * self._word_bytes + 1, 2)
        if are_bytes or largest >> self.word_bits or max(lengths) <= max(digits / 2, 1):
            return False
        if self.padding == "before" or all(number[1] for number in numbers):
            self._front = -self.word_bits % 8
            return True
        # Without 0x, these could as well be words of which a digit is lost, or a broken stream.
        is_irregular = {*map(len, texts[:-1])} - {digits, 2 * self._word_bytes}
        spare = 2 ** (-self.word_bits % 4)
        ends_in_ones = digits % 2 and any(int(text, 16) % spare for text in texts)
        if largest and max(lengths) >= digits and (is_irregular or ends_in_ones):
            raise ValueError(
                f"{file.source} seems to hold each word of {self.word_bits} bits as a number. If "
                "so, give padding=before. With padding=after, the digits are read as they come."
            )
        return False

    def _word(self, file: TextFile, line: int, number: re.Match[str]) -> bytes:
        value = int(number[2], 16)
        if value >> (self.word_bits or 0):
            file.fail(line, f"{number[0][:40]} has more than a word's {self.word_bits} bits.")
        return value.to_bytes(self._word_bytes)


def hard_values(chunks: Iterable[bytes], packing: Packing) -> Iterator[np.ndarray]:
    position = 0
    for chunk in chunks:
        bits = np.unpackbits(np.frombuffer(chunk, np.uint8))
        places = (position + np.arange(len(bits))) % packing.stride - packing.skipped
        position += len(bits)
        yield 1.0 - 2.0 * bits[(places >= 0) & (places < packing.kept)]


def _hex_lines(file: TextFile) -> Iterator[_Line]:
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
        yield line, [number for number in numbers if number]
    if not has_data:
        raise ValueError(f"{file.source} has no line of hex digits.")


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
