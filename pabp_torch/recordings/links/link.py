"""A link: how frames are laid out in a stream. The built-in ones are in conf/link."""

import functools
import inspect
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
import yaml

from pabp_torch import _checks
from pabp_torch._conf import CONF_DIR, config_names
from pabp_torch.codes import AlgebraicCode, Code, ConcatenatedCode, ReedSolomon, get_code
from pabp_torch.codes.concatenated import MAX_DEPTH, shortened
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.links.channel import ORIENTATIONS, ChannelInterleaver
from pabp_torch.recordings.links.crc import NAMED, Crc
from pabp_torch.recordings.links.inner import CONTEXT, Inner, Symbols
from pabp_torch.recordings.links.length import LengthField
from pabp_torch.recordings.links.scramblers import RANDOMIZERS, Descrambler, Randomizer
from pabp_torch.recordings.links.sync import SyncWord, parse_word

Part = TypeVar("Part")
_kept_code = functools.lru_cache(4, typed=True)(get_code)
"""Building a code takes as long as decoding ten frames."""


class Link:
    """A sync word, perhaps a length field, and a *block* of interleaved codewords.

    A *size* is the number of a frame's bits. Below the full size, the codewords are shortened.
    With an inner code, `code` is the outer one. docs/guide/link-format.md explains the arguments.
    """

    config: Mapping[str, Any]
    """The arguments, as `get_link` got them."""

    def __init__(
        self,
        code: Code | str | Mapping[str, Any],
        sync: str,
        name: str = "the link",
        sync_threshold: float | None = None,
        scrambler: Sequence[int] | None = None,
        randomizer: str | Mapping[str, Any] | None = None,
        frame_bytes: int | None = None,
        length_field: Mapping[str, Any] | None = None,
        interleave: int = 1,
        bit_order: str = "msb_first",
        crc: str | Mapping[str, Any] | None = None,
        min_confidence: float = 0.99,
        mask: str | bytes | None = None,
        inner: Mapping[str, Any] | None = None,
        modulation: str = "bpsk",
        channel_interleaver: Mapping[str, Any] | None = None,
    ) -> None:
        self.name, self.code = str(name), _code(code)
        self.sync_bits = parse_word("sync", sync)
        self.descrambler = Descrambler(scrambler)
        self.orientations = ORIENTATIONS[_checks.choice("modulation", modulation, ORIENTATIONS)]
        bit_order = _checks.choice("A link's bit_order", bit_order, ["msb_first", "lsb_first"])
        self._framer = Framer(self.code, interleave=interleave, bit_order=bit_order, mask=mask)
        self.interleave = self._framer.interleave
        self.parity_bits = self.interleave * (self.code.n_bits - self.code.k_bits)
        self.length_field = _optional(LengthField, "length_field", length_field)
        self.crc = _optional(Crc, "crc", _spelled_out("crc", crc, NAMED))
        self.min_confidence = _checks.number("min_confidence", min_confidence, 0, 1)
        self.sizes = self._sizes(frame_bytes)
        """Those that a frame can have, ascending."""
        if self._framer.mask[: -len(self.sent_columns(self.sizes[0]))].any():
            raise ValueError("mask is longer than the link's shortest word.")
        if isinstance(randomizer, Mapping) and {"name", "taps"} <= randomizer.keys():
            raise ValueError("A randomizer has a name or taps, not both: give randomizer=NAME.")
        randomizer = _spelled_out("randomizer", randomizer, RANDOMIZERS)
        additive = _optional(Randomizer, "randomizer", randomizer)
        longest = self._framer.group_values
        self._sequence = additive.sequence(longest) if additive else np.zeros(longest, np.uint8)

        self.inner = _optional(functools.partial(Inner, bool(scrambler)), "inner", inner)
        self.values_per_bit = 2 if self.inner else 1
        symbols, self.sync_values = self.sync_bits, len(self.sync_bits)
        if self.inner:
            self._check_outer(bit_order)
            self.descrambler = Descrambler(None)
        if self.inner and self.inner.holds_sync:
            symbols, self.sync_values = self.inner.sync_symbols(symbols), 2 * len(symbols)
            if self.length_field:
                self.length_field.symbols = self.inner.field_symbols(
                    self.sync_bits, self.length_field.symbols
                )
        self.header_values = self.sync_values + len(self.length_field or ())
        self.interleaver = _optional(ChannelInterleaver, "channel_interleaver", channel_interleaver)
        places = np.arange(self.sync_values)
        if self.interleaver:
            places = self.interleaver.places
            if len(places) < (needed := self._values(int(self.sizes[-1]))):
                raise ValueError(
                    f"The channel_interleaver holds {len(places):,} symbols, but a frame has "
                    f"{needed:,}. Check its rows and columns, interleave and frame_bytes."
                )
        self.sync = SyncWord(symbols, places[: self.sync_values][-len(symbols) :], sync_threshold)

    def varied(self, **parts: Any) -> "Link":
        return get_link({**self.config, "code": self.code}, **parts)

    def sequence(self, size: int) -> np.ndarray:
        """What is XORed onto a block: the randomizer's sequence, and each word's mask."""
        sequence, mask = self._sequence[: size + self.parity_bits], self._framer.mask
        if not mask.any():
            return sequence
        masks = np.tile(mask[-len(sequence) // self.interleave :], (self.interleave, 1))
        return sequence ^ self.block(masks)

    def span(self, size: int) -> int:
        """How many values of the stream a frame takes."""
        return len(self.interleaver.places) if self.interleaver else self._values(size)

    def in_order(self, values: np.ndarray) -> np.ndarray:
        """A frame's values from the sync word on, from those of its `span` and any further ones."""
        return values[self.interleaver.places] if self.interleaver else values

    def derandomized(self, llr: np.ndarray, size: int) -> np.ndarray:
        """The LLRs of the bits of a block of this size, from those of a frame `in_order`."""
        if self.inner:
            return self.inner.heard(self.symbols(llr, size))
        block = llr[self.header_values : self._values(size)]
        return np.where(self.sequence(size), -block, block)

    def symbols(self, llr: np.ndarray, size: int) -> Symbols:
        """The same before the inner code is decoded."""
        assert self.inner
        block = np.zeros(self._values(size) - self.header_values + CONTEXT)
        received = llr[self.header_values :][: len(block)]
        block[: len(received)] = received
        return self.inner.symbols(block, self.sync_bits, self.sequence(size))

    def decoded_code(self, size: int | None = None) -> Code:
        """What a decoder is built for: `code`, or that of the `symbols` of a block of this size."""
        if self.inner is None:
            return self.code
        assert isinstance(self.code, ReedSolomon)
        symbols = (size or int(self.sizes[-1])) // self.interleave // self.code.symbol_bits
        return ConcatenatedCode(
            shortened(self.code, symbols),
            interleave=self.interleave,
            polynomials=self.inner.code.polynomials,
            inverted=self.inner.code.inverted,
            differential=self.inner.code.differential,
            before=() if self.inner.knows_start else None,
        )

    @functools.cached_property
    def opposites_decode(self) -> bool:
        """Whether a block of the full size is still a codeword if all its values change sign."""
        if self.inner and (self.inner.code.differential or not self.inner.is_transparent):
            return False
        return bool(self.code.is_codeword(torch.ones(self.code.n_bits, dtype=torch.uint8)))

    def size_scores(self, header: np.ndarray) -> dict[int, float]:
        """The log-likelihood of each size, likeliest first, from the LLRs of the length field."""
        if self.length_field is None:
            return {int(self.sizes[0]): 0.0}
        values = np.searchsorted(self.length_field.frame_bytes, self.sizes // 8)
        scores = self.length_field.scores(header)[values]
        order = np.argsort(-scores, kind="stable")
        return dict(zip(self.sizes[order].tolist(), scores[order].tolist(), strict=True))

    def sent_columns(self, size: int) -> np.ndarray:
        """The bits of a codeword that are sent. The others are the zeros of shortening."""
        kept, k_bits = size // self.interleave, self.code.k_bits
        first = kept if getattr(self.code, "fill", None) == "after" else 0
        return np.delete(np.arange(self.code.n_bits), slice(first, first + k_bits - kept))

    def words(self, block: np.ndarray) -> np.ndarray:
        """The sent bits of each codeword [interleave, bits], from a derandomized block."""
        return self._framer.frames(block, len(block) // self.interleave)

    def block(self, words: np.ndarray) -> np.ndarray:
        """The reverse of `words`."""
        block = np.empty(words.size, words.dtype)
        block[self.words(np.arange(words.size))] = words
        return block

    def frame(self, codewords: np.ndarray, size: int) -> bytes:
        """The messages of whole `codewords`, interleaved as they were sent."""
        messages = self.code.message(torch.from_numpy(codewords)).numpy()
        if size < messages.size:
            messages = messages[:, self.sent_columns(size)[: size // self.interleave]]
        return self.packed(messages)

    def packed(self, words: np.ndarray) -> bytes:
        """The symbols of `words` [interleave, bits], interleaved."""
        symbols = words.reshape(self.interleave, -1, self.code.symbol_bits)
        return np.packbits(symbols.swapaxes(0, 1)).tobytes()

    def _values(self, size: int) -> int:
        return self.header_values + self.values_per_bit * (size + self.parity_bits)

    def _check_outer(self, bit_order: str) -> None:
        """Refuse the parts that do not go with an inner code."""
        if not isinstance(self.code, ReedSolomon) or "message_positions" in self.code.identity:
            raise ValueError(
                f"Around an inner code, code must be a plain RS code, not {self.code}."
            )
        _checks.integer("With an inner code, interleave", self.interleave, 1, MAX_DEPTH)
        _checks.choice("With an inner code, bit_order", bit_order, ["msb_first"])
        if self.descrambler.memory > 1:
            raise ValueError("With an inner code, scrambler is null, or [1] for NRZ-M.")

    def _sizes(self, frame_bytes: int | None) -> np.ndarray:
        full, step = self.interleave * self.code.k_bits, self.interleave * self.code.symbol_bits
        if self.length_field is None and frame_bytes is None:
            return np.array([full])
        if self.length_field is None:
            sizes = np.array([8 * _checks.integer("frame_bytes", frame_bytes, 1, full // 8)])
        elif frame_bytes is None:
            sizes = 8 * self.length_field.frame_bytes
        else:
            raise ValueError("A link has either frame_bytes or a length_field; set one to null.")
        sizes = sizes[(sizes > 0) & (sizes <= full) & (sizes % step == 0)]
        if not len(sizes):
            raise ValueError(
                f"With interleave={self.interleave}, a frame of {self.code.name} has a multiple of "
                f"{step} bits, up to {full}. Check frame_bytes or length_field."
            )
        if sizes[0] < full and not isinstance(self.code, AlgebraicCode):
            raise ValueError(f"Only Reed-Solomon and BCH codes can be shortened, not {self.code}.")
        if sizes[0] < full and "message_positions" in self.code.identity:
            raise ValueError("A code with message_positions cannot be shortened.")
        return sizes


def get_link(link: str | Mapping[str, Any], /, **parts: Any) -> Link:
    """The link of a name or a config, with `parts` replacing its own."""
    if isinstance(link, Mapping):
        built = _built(Link, "link", config := {**link, **parts})
        built.config = config
        return built
    path = CONF_DIR / "link" / f"{_checks.choice('link', link, config_names('link'))}.yaml"
    return get_link(yaml.safe_load(path.read_text(encoding="utf-8")), **parts)


def _code(config: Any) -> Code:
    if isinstance(config, Mapping) and "name" in config:
        is_plain = all(isinstance(value, Hashable) for value in config.values())
        config = (_kept_code if is_plain else get_code)(**config)
    code = config if isinstance(config, Code) else get_code(config)
    if isinstance(code, ConcatenatedCode):
        raise ValueError(
            "A link's code is the outer one, such as ccsds255_223. Its inner code and its depth "
            "are the keys inner and interleave, as in the link ccsds_concatenated."
        )
    return code


def _spelled_out(key: str, config: Any, named: Mapping[str, dict[str, Any]]) -> Any:
    """A part's config, with the parameters that its name stands for."""
    config = {"name": config} if isinstance(config, str) else config
    if not (isinstance(config, Mapping) and "name" in config):
        return config
    own = {other: value for other, value in config.items() if other != "name"}
    return named[_checks.choice(f"{key}.name", config["name"], named)] | own


def _optional(kind: Callable[..., Part], name: str, config: Any) -> Part | None:
    return None if config is None else _built(kind, name, _with_numbers(config))


def _with_numbers(config: Any) -> Any:
    """The command line gives a number such as 0x1021 as text."""
    if isinstance(config, Mapping):
        return {key: _with_numbers(value) for key, value in config.items()}
    if isinstance(config, list):
        return [_with_numbers(value) for value in config]
    is_hex = isinstance(config, str) and re.fullmatch(r"0x[0-9a-f]+", config, re.I)
    return int(config, 16) if is_hex else config


def _built(kind: Callable[..., Part], name: str, config: Any) -> Part:
    keys = inspect.signature(kind).parameters
    if not isinstance(config, Mapping):
        raise ValueError(f"{name} must be a mapping with the keys {', '.join(keys)}, or null.")
    if unknown := [key for key in config if key not in keys]:
        raise ValueError(f"{name} has no key {unknown[0]!r}; its keys are {', '.join(keys)}.")
    if missing := [key for key, x in keys.items() if x.default is x.empty and key not in config]:
        raise ValueError(f"{name} needs the key {missing[0]}.")
    return kind(**config)
