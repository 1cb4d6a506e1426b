"""A link: how frames are laid out in a stream. The built-in ones are in conf/link."""

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
import yaml

from pabp_torch import _checks
from pabp_torch._conf import CONF_DIR, config_names
from pabp_torch.codes import AlgebraicCode, Code, get_code
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.links.crc import NAMED, Crc
from pabp_torch.recordings.links.length import LengthField
from pabp_torch.recordings.links.scramblers import RANDOMIZERS, Descrambler, Randomizer
from pabp_torch.recordings.links.sync import SyncWord

Part = TypeVar("Part")


class Link:
    """A sync word, perhaps a length field, and a *block* of interleaved codewords.

    A *size* is the number of a frame's bits. Below the full size, the codewords are shortened.
    docs/links.md explains the arguments.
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
    ) -> None:
        self.name, self.code = str(name), _code(code)
        self.sync = SyncWord(sync, sync_threshold)
        self.descrambler = Descrambler(scrambler)
        bit_order = _checks.choice("A link's bit_order", bit_order, ["msb_first", "lsb_first"])
        self._framer = Framer(self.code, interleave=interleave, bit_order=bit_order, mask=mask)
        self.interleave = self._framer.interleave
        self.parity_bits = self.interleave * (self.code.n_bits - self.code.k_bits)
        self.length_field = _optional(LengthField, "length_field", length_field)
        self.header_bits = len(self.sync) + len(self.length_field or ())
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

    def varied(self, **parts: Any) -> "Link":
        return get_link({**self.config, "code": self.code}, **parts)

    def sequence(self, size: int) -> np.ndarray:
        """What is XORed onto a block: the randomizer's sequence, and each word's mask."""
        sequence, mask = self._sequence[: size + self.parity_bits], self._framer.mask
        if not mask.any():
            return sequence
        masks = np.tile(mask[-len(sequence) // self.interleave :], (self.interleave, 1))
        return sequence ^ self.block(masks)

    def derandomized(self, llr: np.ndarray, size: int) -> np.ndarray:
        """The block of this size, from LLRs that start at the sync word."""
        block = llr[self.header_bits :][: size + self.parity_bits]
        return np.where(self.sequence(size), -block, block)

    def size_scores(self, header: np.ndarray) -> dict[int, float]:
        """The log-likelihood of each size, likeliest first, from the LLRs of the length field."""
        if self.length_field is None:
            return {int(self.sizes[0]): 0.0}
        values = self.sizes // 8 - self.length_field.frame_bytes[0]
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
        return get_code(**config)
    return config if isinstance(config, Code) else get_code(config)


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
