"""`pabp.receive`: from a receiver's stream of soft symbols to frames."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from pabp_torch.api.progress import progress_of
from pabp_torch.decoders import Decoder, get_decoder
from pabp_torch.decoders.catalog import best_preset
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.recordings.links.link import Link, get_link
from pabp_torch.recordings.links.receiver import Frame, Receiver
from pabp_torch.recordings.writers import Outputs, Writer
from pabp_torch.reporting.patience import warn_if_unsuited
from pabp_torch.simulation.ranks import choose_device

_log = logging.getLogger(__name__)
_COLUMNS = ("position", "inverted", "bytes", "corrected_bits", "confidence", "crc", "hard")


def receive(
    chunks: Iterable[Any],
    link: str | Mapping[str, Any],
    *,
    decoder: str | Decoder | None = None,
    scale: float | str = "auto",
    **parts: Any,
) -> Iterator[Frame]:
    """The frames in a stream of soft symbols, each as soon as it has come. See docs/links.md.

    Args:
        chunks: Arrays, tensors or lists of any lengths, or one array. Either sign may mean 0.
        link: "ccsds", "ax100_rs", "ax100_asm", or a mapping with the keys of a link's config.
        decoder: A preset's name, or a decoder for the link's code. None takes the best.
        scale: The factor from values to LLRs; "auto" estimates it for each frame.
        **parts: Keys of the link to replace, as in `interleave=4`.
    """
    built = get_link(link, **parts)
    if not isinstance(decoder, Decoder):
        decoder = get_decoder(decoder or best_preset(built.code), built.code)
    elif decoder.code.identity != built.code.identity:
        raise ValueError(f"The decoder is for {decoder.code.name}, not {built.code.name}.")
    device = next((weights.device for weights in decoder.parameters()), torch.device("cpu"))
    return iter(Receiver(chunks, built, decoder, scale=scale, device=device))


@dataclass
class _Totals:
    frames: int = 0
    hard: int = 0
    right_crc: int = 0
    corrected_bits: int = 0


def receive_file(
    source: SoftFile,
    link: Link,
    decoder: Decoder,
    outputs: Outputs,
    *,
    scale: float | str,
    device: str,
) -> None:
    """Write the accepted frames and the report. The keys are those of conf/decode.yaml."""
    if outputs.is_npy and len(link.sizes) > 1:
        raise ValueError(
            f"The frames of {link.name} differ in length, so they make no .npy array. "
            "Give the output another name, and output_format=hex or kiss."
        )
    warn_if_unsuited(decoder)
    place, totals = choose_device(device), _Totals()
    receiver = Receiver(source.blocks(), link, decoder.to(place).eval(), scale=scale, device=place)
    size = int(link.sizes[-1])
    try:
        with (
            outputs.open(_COLUMNS, size, live=source.is_live) as writer,
            progress_of(source) as show,
        ):
            for frame in receiver.steps():
                if frame:
                    _write(frame, size, writer, totals)
                show(f"{totals.frames:,} frames")
    except (KeyboardInterrupt, SystemExit):
        if source.is_live:  # That is how a live stream usually ends, and its frames stay.
            _log.info(_summary(totals, receiver))
        raise
    _log.info(f"{_summary(totals, receiver)}\n{outputs}")
    if not totals.frames:
        _log.warning(f"Warning: {_why_nothing(receiver)}")


def _write(frame: Frame, size: int, writer: Writer, totals: _Totals) -> None:
    totals.frames += 1
    totals.hard += frame.hard
    totals.right_crc += bool(frame.crc)
    totals.corrected_bits += frame.corrected_bits
    bits = np.unpackbits(np.frombuffer(frame.data, np.uint8))[None, :size]
    values = vars(frame) | {"bytes": len(frame.data)}
    writer.write(bits, [[values[column] for column in _COLUMNS]])


def _summary(totals: _Totals, receiver: Receiver) -> str:
    crc = f", {totals.right_crc:,} with a right CRC" if receiver.link.crc else ""
    missed = f" Clear sync words without a frame: {receiver.missed:,}." if receiver.missed else ""
    return (
        f"{totals.frames:,} frames of {receiver.link.name} in {receiver.stream.end:,} values{crc}; "
        f"{totals.corrected_bits:,} bits corrected. A hard decoder would have got {totals.hard:,}."
        f"{missed}"
    )


def _why_nothing(receiver: Receiver) -> str:
    if receiver.missed:
        return (
            "there are sync words, but no frame decodes. Check interleave, the code and its basis, "
            "and the link's frame_bytes, randomizer and crc. If all are right, the signal is too "
            "weak."
        )
    return (
        "there is no clear sync word. Check link and format. The input must have one value for "
        "each bit, centred on 0, with any convolutional code already decoded."
    )
