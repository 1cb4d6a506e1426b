"""The loop over a file: frame, scale, decode, judge and write."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import torch

from pabp_torch import _checks
from pabp_torch._constants import KNOWN_LLR, LLR_LIMIT
from pabp_torch.decoders import Decoder, DecodeResult
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.recordings.alignment import EdgeCounts
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.plausibility import corrections, looks_like_noise
from pabp_torch.recordings.scale import estimate_scales, given_scale, hard_levels, hard_llrs
from pabp_torch.recordings.writers import Writer
from pabp_torch.simulation import trial

COLUMNS = ("valid", "corrected_bits", "iterations", "confidence")
_KEPT_GROUPS = 64


@dataclass
class Totals:
    edges: EdgeCounts
    frames: int = 0
    valid: int = 0
    corrected_bits: int = 0
    noise_like: int = 0
    negative_values: int = 0
    scale_sum: float = 0.0
    first_words: list[np.ndarray] = field(default_factory=list)
    """The first codeword of each of the first groups."""


class FileDecoder:
    """Decodes the values of a file with `decoder`, whose weights are on `device`.

    `scale` times a value is its LLR; "auto" estimates the factor. A positive value means 1 if
    `llr_sign` or the decoder's own is "p1/p0". It writes the messages, or else the `codewords`.
    """

    _unknown = "0 for an unknown bit"

    def __init__(
        self,
        decoder: Decoder,
        *,
        scale: float | str = "auto",
        llr_sign: str = "p0/p1",
        codewords: bool = False,
        device: torch.device,
    ) -> None:
        self._codewords = codewords
        self.decoder, self.device, self.scale = decoder, device, given_scale(scale)
        signs = _checks.choice("llr_sign", llr_sign, ("p0/p1", "p1/p0")), decoder.llr_sign
        self._sign = -1 if "p1/p0" in signs else 1

    def decode(self, source: SoftFile, framer: Framer, writer: Writer) -> Iterator[Totals]:
        """Decode and write the whole file, giving the totals so far after each batch."""
        totals = Totals(EdgeCounts(framer.interleave))
        for values in framer.batches(self._blocks(source, framer)):
            if np.isnan(values).any():
                frame = totals.frames + np.argwhere(np.isnan(values))[0, 0]
                raise ValueError(
                    f"Frame {frame} of {source.path} holds NaN. Use {self._unknown}; "
                    "for a raw file, check format."
                )
            self._decode_batch(values, framer, writer, totals)
            yield totals
        if totals.frames == 0:
            raise ValueError(
                f"{source.path} holds {framer.spare_values:,} values, but {framer.code.name} "
                f"with interleave={framer.interleave} needs at least {framer.group_values:,}."
            )

    def _blocks(self, source: SoftFile, framer: Framer) -> Iterator[np.ndarray]:
        code = framer.code

        def are_codewords(values: np.ndarray) -> np.ndarray:
            return code.is_codeword(torch.from_numpy(self._sign * framer.words(values) < 0)).numpy()

        return source.blocks(code.n_bits, code.symbol_bits, framer.interleave, are_codewords)

    def _decode_batch(
        self, values: np.ndarray, framer: Framer, writer: Writer, totals: Totals
    ) -> None:
        code = self.decoder.code
        scales = estimate_scales(values) if self.scale is None else np.full(len(values), self.scale)
        with np.errstate(over="ignore"):
            llr = (values * (self._sign * scales[:, None])).clip(-LLR_LIMIT, LLR_LIMIT)
        llr = llr.astype(np.float32)
        result = trial.decode(self.decoder, llr, self.device)
        flips = corrections(llr, result.bits.numpy())
        is_noise = looks_like_noise(code, llr, flips)
        if result.confidence is not None and self.scale is None:
            self._decode_hard_again(llr, flips, is_noise, result)
            flips = corrections(llr, result.bits.numpy())
        self._record(result, flips, is_noise, framer, writer, totals)
        totals.negative_values += int((np.where(framer.mask, -values, values) < 0).sum())
        totals.scale_sum += float(scales.sum())

    def _record(
        self,
        result: DecodeResult,
        flips: np.ndarray,
        is_noise: np.ndarray,
        framer: Framer,
        writer: Writer,
        totals: Totals,
    ) -> None:
        """Write a batch, and count it."""
        code, bits, valid = self.decoder.code, result.bits.numpy(), result.valid.numpy()
        confidence = [None] * len(bits) if result.confidence is None else result.confidence.tolist()
        corrected = flips.sum(1)
        columns = valid.tolist(), corrected.tolist(), result.iterations.tolist(), confidence
        written = bits if self._codewords else code.message(result.bits).numpy()
        writer.write(framer.ordered(written), zip(*columns, strict=True))

        wrong = np.asarray(flips.reshape(len(bits), -1, code.symbol_bits).any(2))
        totals.edges.add(wrong[:, ::-1] if framer.is_backwards else wrong, valid)
        if not totals.frames:
            totals.first_words = list(bits[:: framer.interleave][:_KEPT_GROUPS].copy())
        totals.frames += len(bits)
        totals.valid += int(valid.sum())
        totals.corrected_bits += int(corrected[valid].sum())
        totals.noise_like += int((~valid | is_noise).sum())

    def _decode_hard_again(
        self, llr: np.ndarray, flips: np.ndarray, is_noise: np.ndarray, result: DecodeResult
    ) -> None:
        """Mend `result` for hard decisions, whose confidence needs the error rate that it shows."""
        levels = hard_levels(llr)
        hard = np.flatnonzero(levels)
        unknown = np.abs(llr[hard]) < KNOWN_LLR
        factors = hard_llrs(flips[hard].sum(1), (unknown & (llr[hard] != 0)).sum(1)) / levels[hard]
        scaled = np.where(unknown, llr[hard] * factors[:, None], llr[hard]).astype(np.float32)
        # A search takes longest on noise, and would gain nothing there.
        if len(frames := torch.from_numpy(hard[~is_noise[hard]])):
            again = trial.decode(self.decoder, scaled[~is_noise[hard]], self.device)
            for name in ("bits", "valid", "iterations", "confidence"):
                getattr(result, name)[frames] = getattr(again, name)
