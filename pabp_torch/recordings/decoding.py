"""The loop over a file: frame, scale, decode, judge and write."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from pabp_torch import _checks
from pabp_torch._constants import LLR_LIMIT
from pabp_torch.decoders import Decoder
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.recordings.alignment import EdgeCounts
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.plausibility import looks_like_noise
from pabp_torch.recordings.scale import estimate_scales, given_scale
from pabp_torch.recordings.writers import Writer
from pabp_torch.simulation import trial

COLUMNS = ("valid", "corrected_bits", "iterations", "confidence")


@dataclass
class Totals:
    edges: EdgeCounts
    frames: int = 0
    valid: int = 0
    corrected_bits: int = 0
    noise_like: int = 0
    negative_values: int = 0
    scale_sum: float = 0.0


class FileDecoder:
    """Decodes the values of a file with `decoder`, whose weights are on `device`.

    `scale` times a value is its LLR; "auto" estimates the factor. A positive value means 1 if
    `llr_sign` or the decoder's own is "p1/p0".
    """

    def __init__(
        self,
        decoder: Decoder,
        *,
        scale: float | str = "auto",
        llr_sign: str = "p0/p1",
        device: torch.device,
    ) -> None:
        self.decoder, self.device, self.scale = decoder, device, given_scale(scale)
        signs = _checks.choice("llr_sign", llr_sign, ("p0/p1", "p1/p0")), decoder.llr_sign
        self._sign = -1 if "p1/p0" in signs else 1

    def decode(self, source: SoftFile, framer: Framer, writer: Writer) -> Iterator[Totals]:
        """Decode and write the whole file, giving the totals so far after each batch."""
        totals = Totals(EdgeCounts(framer.interleave))
        blocks = source.blocks(framer.code.n_bits, framer.code.symbol_bits, framer.interleave)
        for values in framer.batches(blocks):
            if np.isnan(values).any():
                frame = totals.frames + np.isnan(values).any(1).argmax()
                raise ValueError(
                    f"Frame {frame} of {source.path} holds NaN. Use 0 for an unknown bit; "
                    "for a raw file, check format."
                )
            self._decode_batch(values, framer, writer, totals)
            yield totals
        if totals.frames == 0:
            raise ValueError(
                f"{source.path} holds {framer.spare_values:,} values, but {framer.code.name} "
                f"with interleave={framer.interleave} needs at least {framer.group_values:,}."
            )

    def _decode_batch(
        self, values: np.ndarray, framer: Framer, writer: Writer, totals: Totals
    ) -> None:
        code = self.decoder.code
        scales = estimate_scales(values) if self.scale is None else np.full(len(values), self.scale)
        with np.errstate(over="ignore"):
            llr = (values * (self._sign * scales[:, None])).clip(-LLR_LIMIT, LLR_LIMIT)
        llr = llr.astype(np.float32)
        result = trial.decode(self.decoder, llr, self.device)
        flips = result.bits.numpy() != (llr < 0)
        valid = result.valid.numpy()
        corrected = flips.sum(1)
        confidence = [None] * len(llr) if result.confidence is None else result.confidence.tolist()
        columns = valid.tolist(), corrected.tolist(), result.iterations.tolist(), confidence
        writer.write(framer.ordered(code.message(result.bits).numpy()), zip(*columns, strict=True))

        # Filling in an erasure is no correction.
        wrong = (flips & (llr != 0)).reshape(len(llr), -1, code.symbol_bits).any(2)
        totals.edges.add(wrong[:, ::-1] if framer.is_backwards else wrong, valid)
        totals.frames += len(values)
        totals.valid += int(valid.sum())
        totals.corrected_bits += int(corrected[valid].sum())
        totals.noise_like += int((~valid | looks_like_noise(code, llr, flips)).sum())
        totals.negative_values += int((values < 0).sum())
        totals.scale_sum += float(scales.sum())
