"""The endless, numbered sequence of frames at one Eb/N0."""

import functools
from dataclasses import dataclass
from typing import Generic, NamedTuple

import numpy as np
import torch
from torch import Tensor

from pabp_torch._deadline import off_the_clock
from pabp_torch._limits import MAX_ENTRIES
from pabp_torch._warn import warn
from pabp_torch.codes import Code
from pabp_torch.decoders.self_check import failure
from pabp_torch.decoders.triton_setup import compiles_for
from pabp_torch.kernels import encoding
from pabp_torch.simulation.channel import Channel, llr_deviation
from pabp_torch.simulation.channel.setting import Values
from pabp_torch.tensor.streams import pcg64, pcg64_terms

_LARGEST_GENERATOR = 1 << 22
_BLOCK_LLRS = 1 << 16
"""A user's channel gets fixed blocks of frames of about this size, each with its own seed."""


class Batch(NamedTuple, Generic[Values]):
    """Frames as arrays, or as tensors on one device."""

    sent: Values
    """[frames, n_bits] uint8."""
    exact_llr: Values
    """`llr` before the quantizer."""
    llr: Values
    """What the decoder gets: float32 [frames, n_bits], or for symbols [frames, n, values]."""


def to_device(batch: Batch[np.ndarray], device: torch.device) -> Batch[Tensor]:
    return Batch(*(torch.from_numpy(values).to(device) for values in batch))


@dataclass(frozen=True)
class FrameSource:
    """Frame i is a function of these fields and of i alone, however the frames are batched.

    Stored counts rely on this sequence: changing it needs a new version of the state's format.
    """

    code: Code
    channel: Channel
    seed: int
    ebn0_db: float

    def draw(self, start: int, stop: int) -> Batch[np.ndarray]:
        if self.channel.own is None:
            sent = self._sent(start, stop)
            llr = self._send(sent, start)
        else:
            size = self._block_size
            blocks = [_last_block(self, n) for n in range(start // size, -(-stop // size))]
            kept = slice(start % size, start % size + stop - start)
            sent, llr = (np.concatenate(parts)[kept] for parts in zip(*blocks, strict=True))
        return Batch(sent, llr, self.channel.quantize(llr))

    def draw_on(self, device: torch.device, start: int, stop: int) -> Batch[Tensor]:
        """The frames of `draw`, up to rounding, on `device`."""
        # A user's channel must have the CPU's generator, for the same frames.
        if device.type == "cpu" or self.channel.own is not None:
            return to_device(self.draw(start, stop), device)
        return self._draw_tensors(device, start, stop)

    def own_block(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """The words of one call of the user's channel, and its LLRs."""
        assert self.channel.own is not None
        sent = self._sent(number * self._block_size, (number + 1) * self._block_size)
        # torch's generator uses 32 bits of a seed. Counting up keeps a point's blocks distinct.
        seed = (self._key + number) % 2**32
        return sent, self.channel.own(sent, self.ebn0_db, self.code.rate, seed)

    def _draw_tensors(self, device: torch.device, start: int, stop: int) -> Batch[Tensor]:
        channel = self.channel
        fused = channel.is_plain_bpsk and _trusts_kernels(self.code, channel.fading, device)
        sent, llr = (self._fused if fused else self._unfused)(device, start, stop)
        return Batch(sent, llr, self.channel.quantize(llr))

    def _unfused(self, device: torch.device, start: int, stop: int) -> tuple[Tensor, Tensor]:
        words = pcg64(*self._message_state(start), (stop - start) * self._words, device)
        # Bytes go from the lowest, and the bits of a byte from the highest.
        bits = (words.unsqueeze(1) >> (torch.arange(64, device=device) ^ 7) & 1).to(torch.uint8)
        sent = self.code.encode(bits.view(stop - start, -1).narrow(1, 0, self.code.k_bits))
        return sent, self._send(sent, start)

    def _fused(self, device: torch.device, start: int, stop: int) -> tuple[Tensor, Tensor]:
        from pabp_torch.gpu import noise

        stream = pcg64_terms(*self._message_state(start), (stop - start) * self._words, device)
        generator = _packed_generator(self.code, device)
        sent, llr = noise.draw(
            generator,
            stop - start,
            stream,
            key=self._key,
            first=start,
            deviation=llr_deviation(self.ebn0_db, self.code.rate),
            fading=self.channel.fading,
        )
        return sent, self.channel.from_llrs(llr, self.ebn0_db, self.code.rate)

    def _send(self, sent: Values, first: int) -> Values:
        return self.channel.send(sent, self.ebn0_db, self.code.rate, key=self._key, first=first)

    def side_stream(self, number: int) -> np.random.Generator:
        """Further random numbers, independent of the frames and of the other streams."""
        return np.random.default_rng([self._key, number])

    @property
    def _block_size(self) -> int:
        return max(1, _BLOCK_LLRS // self.code.n_bits)

    @property
    def _words(self) -> int:
        """The random 64-bit words that a message takes."""
        return -(-self.code.k_bits // 64)

    @functools.cached_property
    def _seeds(self) -> list[np.random.SeedSequence]:
        """Of the messages and of the noise."""
        return np.random.SeedSequence([round(self.ebn0_db * 1e6) % 2**32, self.seed]).spawn(2)

    @functools.cached_property
    def _key(self) -> int:
        return int(self._seeds[1].generate_state(1, np.uint64)[0])

    def _message_stream(self, start: int) -> np.random.PCG64:
        return np.random.PCG64(self._seeds[0]).advance(start * self._words)

    def _message_state(self, start: int) -> tuple[int, int]:
        state = self._message_stream(start).state["state"]
        return state["state"], state["inc"]

    def _sent(self, start: int, stop: int) -> np.ndarray:
        raw = self._message_stream(start).random_raw((stop - start, self._words))
        return _encode(self.code, raw.astype("<u8", copy=False).view(np.uint8))


_last_block = functools.lru_cache(maxsize=1)(FrameSource.own_block)


@functools.lru_cache(maxsize=16)
def _trusts_kernels(code: Code, fading: bool, device: torch.device) -> bool:
    """Whether there are GPU kernels for drawing, and they give the CPU's frames."""
    if not _has_generator(code, MAX_ENTRIES) or not compiles_for(device):
        return False
    source = FrameSource(code, Channel(name="rayleigh" if fading else "awgn"), 0, 0.0)
    span = 10**10, 10**10 + 4
    with off_the_clock():
        expected = source.draw(*span)
        try:
            sent, llr = (x.cpu().numpy() for x in source._fused(device, *span))
            same = np.array_equal(sent, expected.sent) and np.allclose(llr, expected.llr, atol=1e-3)
            fault = None if same else "they differed from the CPU's"
        except Exception as error:  # As in the decoders' self-check.
            fault = failure(error)
    if fault:
        warn(
            f"Frames are drawn without the GPU kernel, and so more slowly: {fault}.", RuntimeWarning
        )
    return fault is None


@functools.lru_cache(maxsize=2)
def _packed_generator(code: Code, device: torch.device) -> Tensor:
    from pabp_torch.gpu.noise import pack_generator

    return torch.from_numpy(pack_generator(code.G.numpy())).to(device)


def _has_generator(code: Code, entries: int) -> bool:
    """Whether a matrix of at most so many entries is all that it takes to encode."""
    return code.k_bits * code.n_bits <= entries and not code.offset.any()


def _encode(code: Code, messages: np.ndarray) -> np.ndarray:
    """As `code.encode`, but without torch, whose OpenMP threads spin against the kernels'."""
    if _has_generator(code, _LARGEST_GENERATOR):
        return encoding.encode(_table(code), messages, code.n_bits)
    bits = torch.from_numpy(np.unpackbits(messages, axis=1, count=code.k_bits))
    return np.ascontiguousarray(code.encode(bits).numpy())


@functools.lru_cache(maxsize=1)
def _table(code: Code) -> np.ndarray:
    return encoding.encoding_table(code.G.numpy())
