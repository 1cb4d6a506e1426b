"""From a file of soft values to a file of messages, with progress and warnings."""

import logging
import time
from collections.abc import Iterator

import numpy as np

from pabp_torch.api.progress import progress_of
from pabp_torch.codes import Code, ReedSolomon
from pabp_torch.codes.reed_solomon import CCSDS_FIELD_POLY
from pabp_torch.decoders.base import Decoder
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.files.symbol_likelihoods import SymbolFile
from pabp_torch.recordings.decoding import COLUMNS, FileDecoder, Totals
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.links.scramblers import RANDOMIZERS, Randomizer
from pabp_torch.recordings.plausibility import looks_randomized
from pabp_torch.recordings.symbols import SymbolFileDecoder, SymbolFramer
from pabp_torch.recordings.writers import Outputs
from pabp_torch.reporting.patience import SlowJobNotice, warn_if_unsuited
from pabp_torch.simulation.ranks import choose_device

_log = logging.getLogger(__name__)


def decode_file(
    source: SoftFile,
    decoder: Decoder,
    outputs: Outputs,
    *,
    scale: float | str,
    llr_sign: str,
    interleave: int,
    bit_order: str,
    symbol_order: str,
    mask: str | None,
    device: str,
) -> None:
    """Write the messages and the report. The keys are those of conf/decode.yaml."""
    code, place = decoder.code, choose_device(device)
    by_symbols = isinstance(source, SymbolFile)
    if by_symbols and llr_sign != "p0/p1":
        raise ValueError(
            "With soft_input=symbols the likeliest value is the largest; leave llr_sign out."
        )
    framer = (SymbolFramer if by_symbols else Framer)(
        code, interleave=interleave, bit_order=bit_order, symbol_order=symbol_order, mask=mask
    )
    whole, decoder = outputs.has_codewords, decoder.to(place).eval()
    job = (SymbolFileDecoder if by_symbols else FileDecoder)(
        decoder, scale=scale, llr_sign=llr_sign, codewords=whole, device=place
    )
    warn_if_unsuited(decoder)
    if _is_ccsds(code):
        _log.info(
            "This assumes derandomized input without sync markers: words that are still randomized "
            "decode as valid and wrong. For a receiver's stream, use link=ccsds."
        )
    with outputs.open(
        COLUMNS, code.n_bits if whole else code.k_bits, live=source.is_live
    ) as writer:
        totals = _follow(_timed(job.decode(source, framer, writer), source, decoder), source)

    _log.info(
        f"{totals.frames:,} frames of {code.name}: {totals.valid:,} valid, "
        f"{totals.corrected_bits:,} bits corrected in them, "
        f"mean scale {totals.scale_sum / totals.frames:.3g}.\n{outputs}"
    )
    for warning in _warnings(totals, source, framer):
        _log.warning(f"Warning: {warning}")


def _is_ccsds(code: Code) -> bool:
    mother = getattr(code, "mother", code)
    return isinstance(mother, ReedSolomon) and mother.field_poly == CCSDS_FIELD_POLY


def _is_randomized(totals: Totals, framer: Framer) -> bool:
    period = Randomizer(**RANDOMIZERS["ccsds"]).sequence(255)
    n_bits = framer.code.n_bits
    first = framer.frames(np.resize(period, framer.interleave * n_bits), n_bits)[0]
    return looks_randomized(totals.first_words, first)


def _timed(batches: Iterator[Totals], source: SoftFile, decoder: Decoder) -> Iterator[Totals]:
    """The batches, with a notice if the whole file will take hours."""
    if source.is_live:  # Its sender sets the pace.
        yield from batches
        return
    notice = SlowJobNotice(decoder)
    with notice.watching("this file"):
        first = next(batches)
    # The first batch may have compiled a kernel, so the speed is that of the later ones.
    began, read = time.monotonic(), source.progress
    yield first
    for totals in batches:
        if source.progress > read:
            spent = time.monotonic() - began
            left = spent * (1 - source.progress) / (source.progress - read)
            notice.expect("this file", seconds_spent=spent, seconds_left=left)
        yield totals


def _follow(batches: Iterator[Totals], source: SoftFile) -> Totals:
    """Run through the batches, with an early warning if a long file is all noise."""
    warned = False
    with progress_of(source) as show:
        for totals in batches:
            is_time = show(f"{totals.frames:,} frames, {totals.valid:,} valid")
            if is_time and not warned and (noise := _noise_warning(totals, source)):
                _log.warning(f"Warning: so far, {noise}")
                warned = True
    return totals


def _noise_warning(totals: Totals, source: SoftFile) -> str | None:
    if totals.noise_like <= totals.frames / 2:
        return None
    own = "scale" if isinstance(source, SymbolFile) else "llr_sign"
    return (
        f"{totals.noise_like:,} of {totals.frames:,} frames look like noise. The code, sign or bit "
        f"order is probably wrong: check code, {own}, bit_order, symbol_order, interleave, mask, "
        "soft_input and format, and that the file starts at a frame. If all are right, the signal "
        "is too weak for this decoder."
    )


def _warnings(totals: Totals, source: SoftFile, framer: Framer) -> Iterator[str]:
    if framer.spare_values or source.spare_bytes:
        unit = "frame" if framer.interleave == 1 else f"group of {framer.interleave} frames"
        spare_bytes = f", and {source.spare_bytes} more bytes" if source.spare_bytes else ""
        yield (
            f"the file ends with a partial {unit}, which was not decoded: "
            f"{framer.spare_values:,} of {framer.group_values:,} values{spare_bytes}."
        )
    if noise := _noise_warning(totals, source):
        yield noise
    elif _is_ccsds(framer.code) and _is_randomized(totals, framer):
        yield (
            "the messages look randomized, and are probably wrong although valid. XOR the CCSDS "
            "randomizer off the input, or give link=ccsds the stream with its sync markers."
        )
    elif pile := totals.edges.pile():
        is_last, count, frames = pile
        yield (
            f"the corrections pile up in the {'last' if is_last else 'first'} symbol, in {count:,} "
            f"of {frames:,} frames. The file probably starts a symbol or more "
            f"{'late' if is_last else 'early'}, and then the messages are wrong although valid. "
            "Check its alignment, or let link=NAME find the frames."
        )
    if totals.negative_values == 0 and not isinstance(source, SymbolFile):
        yield (
            "no value is negative. Soft values are centred on 0: "
            "give bits as 1 - 2 * bit, and take the offset off unsigned values. "
            "format=uint8 does that for values from 0 (a sure 0) to 255 (a sure 1)."
        )
