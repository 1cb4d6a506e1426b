"""`pabp decode`: from a file of soft values to a file of messages."""

import logging
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from omegaconf import DictConfig

from pabp_torch._paths import user_path
from pabp_torch.cli import app
from pabp_torch.cli.components import build_code, build_decoder, file_name, text_or_none
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.recordings.decoding import FileDecoder, Totals
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.writers import open_outputs, refuse_overwriting
from pabp_torch.simulation.ranks import choose_device

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_LINES = 5


def decode(cfg: DictConfig) -> None:
    if app.is_multirun():
        raise ValueError("decode takes no -m: each job would replace the output of the one before.")
    source = SoftFile(
        file_name("input", cfg.input),
        format=cfg.format,
        variable=text_or_none(cfg.variable),
        wrapped=cfg.wrapped,
    )
    output, report = _output_paths(cfg, source.path)
    code = build_code(cfg.code)
    framer = Framer(code, interleave=cfg.interleave, bit_order=cfg.bit_order)
    device = choose_device(cfg.device)
    decoder = build_decoder(cfg.decoder, code).to(device)
    job = FileDecoder(decoder, scale=cfg.scale, llr_sign=cfg.llr_sign, device=device)
    with open_outputs(output, report, code.k_bits) as writer:
        totals = _follow(job.decode(source, framer, writer), source)

    _log.info(
        f"{totals.frames:,} frames of {code.name}: {totals.valid:,} valid, "
        f"{totals.corrected_bits:,} bits corrected in them, "
        f"mean scale {totals.scale_sum / totals.frames:.3g}.\n"
        f"Messages: {output}\nReport: {report}"
    )
    for warning in _warnings(totals, source, framer):
        _log.warning(f"Warning: {warning}")


def _output_paths(cfg: DictConfig, source: Path) -> tuple[Path, Path]:
    output = file_name("output", cfg.output)
    if output.is_dir() or cfg.output.endswith("/"):
        raise ValueError(f"output={cfg.output} is a folder; give the name of a file.")
    if cfg.report is not None:
        report = file_name("report", cfg.report)
    elif output.absolute().is_relative_to("/dev") and not output.is_relative_to("/dev/shm"):
        raise ValueError(f"The report cannot go beside {output}; give report=FILE.")
    else:
        report = output.with_suffix(".report.csv")
    inputs = [source]
    if isinstance(cfg.code, DictConfig) and "path" in cfg.code:
        inputs.append(file_name("code.path", cfg.code.path))
    if isinstance(cfg.decoder, DictConfig) and cfg.decoder.get("weights"):
        inputs.append(user_path(str(cfg.decoder.weights)))
    refuse_overwriting(output, report, inputs)
    return output, report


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


def main() -> None:
    # Leaving by an exception removes the drafts of the output files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    app.run(decode, "decode")
