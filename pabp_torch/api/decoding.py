"""From a file of soft values to a file of messages, with progress and warnings."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path

from pabp_torch.decoders.base import Decoder
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.recordings.decoding import FileDecoder, Totals
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.writers import open_outputs
from pabp_torch.reporting.patience import SlowJobNotice
from pabp_torch.simulation.ranks import choose_device

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 5


def decode_file(
    source: SoftFile,
    decoder: Decoder,
    output: Path,
    report: Path,
    *,
    scale: float | str,
    llr_sign: str,
    interleave: int,
    bit_order: str,
    device: str,
) -> None:
    """Write the messages and the report. The keys are those of conf/decode.yaml."""
    code, place = decoder.code, choose_device(device)
    framer = Framer(code, interleave=interleave, bit_order=bit_order)
    job = FileDecoder(decoder.to(place).eval(), scale=scale, llr_sign=llr_sign, device=place)
    with open_outputs(output, report, code.k_bits) as writer:
        totals = _follow(_timed(job.decode(source, framer, writer), source, decoder), source)

    _log.info(
        f"{totals.frames:,} frames of {code.name}: {totals.valid:,} valid, "
        f"{totals.corrected_bits:,} bits corrected in them, "
        f"mean scale {totals.scale_sum / totals.frames:.3g}.\n"
        f"Messages: {output}\nReport: {report}"
    )
    for warning in _warnings(totals, source, framer):
        _log.warning(f"Warning: {warning}")


def _timed(batches: Iterator[Totals], source: SoftFile, decoder: Decoder) -> Iterator[Totals]:
    """The batches, with a notice if the whole file will take hours."""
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
    """Run through the batches, showing a bar on a terminal and occasional lines elsewhere."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    last_line, warned = time.monotonic(), False
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Decoding", total=1)
        for totals in batches:
            status = f"{totals.frames:,} frames, {totals.valid:,} valid"
            progress.update(task, completed=source.progress, description=status)
            if time.monotonic() - last_line < _SECONDS_BETWEEN_LINES or source.progress == 1:
                continue
            last_line = time.monotonic()
            if not console.is_terminal:
                _log.info(f"{source.progress:.0%} read: {status}")
            if not warned and (noise := _noise_warning(totals)):
                _log.warning(f"Warning: so far, {noise}")
                warned = True
    return totals


def _noise_warning(totals: Totals) -> str | None:
    if totals.noise_like <= totals.frames / 2:
        return None
    return (
        f"{totals.noise_like:,} of {totals.frames:,} frames look like noise. The code, sign or bit "
        "order is probably wrong: check code, llr_sign, bit_order, interleave and format, and that "
        "the file starts at a frame. If all are right, the signal is too weak for this decoder."
    )


def _warnings(totals: Totals, source: SoftFile, framer: Framer) -> Iterator[str]:
    if framer.spare_values or source.spare_bytes:
        unit = "frame" if framer.interleave == 1 else f"group of {framer.interleave} frames"
        spare_bytes = f", and {source.spare_bytes} more bytes" if source.spare_bytes else ""
        yield (
            f"the file ends with a partial {unit}, which was not decoded: "
            f"{framer.spare_values:,} of {framer.group_values:,} values{spare_bytes}."
        )
    if noise := _noise_warning(totals):
        yield noise
    if totals.negative_values == 0:
        yield (
            "no value is negative. Soft values are centred on 0: "
            "give bits as 1 - 2 * bit, and take the offset off unsigned values."
        )
