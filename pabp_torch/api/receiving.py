"""`pabp.receive`: from a receiver's stream of soft symbols to frames."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from pabp_torch.api.progress import progress_of
from pabp_torch.codes import ConcatenatedCode
from pabp_torch.decoders import Decoder, get_decoder
from pabp_torch.files.soft_values import SoftFile
from pabp_torch.recordings.links.candidate import ReceivedFrame
from pabp_torch.recordings.links.link import Link, get_link
from pabp_torch.recordings.links.receiver import Receiver
from pabp_torch.recordings.links.variants import Scout, as_keys, hidden_variants, varied
from pabp_torch.recordings.plausibility import looks_randomized
from pabp_torch.recordings.writers import Outputs, Writer
from pabp_torch.reporting.patience import warn_if_unsuited
from pabp_torch.simulation.ranks import choose_device

_log = logging.getLogger(__name__)
_COLUMNS = ("position", "inverted", "bytes", "corrected_bits", "confidence", "crc", "hard")
_KEPT_FRAMES = 64


def receive(
    chunks: Iterable[Any],
    link: str | Mapping[str, Any],
    *,
    decoder: str | Decoder | None = None,
    scale: float | str = "auto",
    **parts: Any,
) -> Iterator[ReceivedFrame]:
    """The frames in a stream of soft symbols, each as soon as it has come.

    See docs/guide/links.md.

    Args:
        chunks: Arrays, tensors or lists of any lengths, or one array. Either sign may mean 0.
        link: A name, such as "ccsds" or "meteor_lrpt", or a mapping with a link's keys.
        decoder: A preset's name, or a decoder for the link's code. None takes the best, with
            a limit on the effort for frames that fail.
        scale: The factor from values to LLRs; "auto" estimates it for each frame.
        **parts: Keys of the link to replace, as in `interleave=4`.

    Returns:
        An iterator of frames. Each has its `data` as bytes, the `position` of its sync word in the
        stream, whether it was `inverted`, its `corrected_bits`, the decoder's `confidence`, whether
        its `crc` was right, and whether a `hard` decoder would have got it.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> sync = pabp.bytes_to_bits(bytes.fromhex("1acffc1d"))
        >>> word = pabp.get_code("ccsds255_223").encode(pabp.bytes_to_bits(b"hello".ljust(223)))
        >>> stream = 1 - 2.0 * torch.cat([sync, word])
        >>> frames = pabp.receive(stream, "ccsds", randomizer=None)
        >>> [(frame.position, frame.data[:5]) for frame in frames]
        [(0, b'hello')]
    """
    built = get_link(link, **parts)
    device = torch.device("cpu")
    if decoder is not None:
        code = built.decoded_code()
        decoder = decoder if isinstance(decoder, Decoder) else get_decoder(decoder, code)
        # With an inner code, a decoder only lends its options to one for each size of block.
        lends = built.inner and isinstance(decoder.code, ConcatenatedCode)
        if not lends and decoder.code.identity != code.identity:
            raise ValueError(f"The decoder is for {decoder.code.name}, not {code.name}.")
        device = next((weights.device for weights in decoder.parameters()), device)
    return iter(Receiver(chunks, built, decoder, scale=scale, device=device))


@dataclass
class _Totals:
    frames: int = 0
    hard: int = 0
    right_crc: int = 0
    corrected_bits: int = 0
    first_frames: list[np.ndarray] = field(default_factory=list)
    """The bits that were written for them."""


def receive_file(
    source: SoftFile,
    link: Link,
    decoder: Decoder | None,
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
    place, totals, whole = choose_device(device), _Totals(), outputs.has_codewords
    if decoder is not None:
        warn_if_unsuited(decoder.to(place).eval())
    receiver = Receiver(source.blocks(), link, decoder, scale=scale, device=place, codewords=whole)
    size, scout = int(link.sizes[-1]) + whole * link.parity_bits, Scout(receiver)
    try:
        with (
            outputs.open(_COLUMNS, size, live=source.is_live) as writer,
            progress_of(source) as show,
        ):
            for frame in receiver.steps():
                if frame:
                    _write(frame, size, writer, totals)
                elif not totals.frames:
                    scout.look()
                show(f"{totals.frames:,} frames")
    except (KeyboardInterrupt, SystemExit):
        if source.is_live:  # That is how a live stream usually ends, and its frames stay.
            _log.info(_summary(totals, receiver))
            _warn(totals, receiver, scout)
        raise
    _log.info(f"{_summary(totals, receiver)}\n{outputs}")
    _warn(totals, receiver, scout)


def _write(frame: ReceivedFrame, size: int, writer: Writer, totals: _Totals) -> None:
    totals.frames += 1
    totals.hard += frame.hard
    totals.right_crc += bool(frame.crc)
    totals.corrected_bits += frame.corrected_bits
    bits = np.unpackbits(np.frombuffer(frame.data, np.uint8))[None, :size]
    if len(totals.first_frames) < _KEPT_FRAMES:
        totals.first_frames.append(bits[0])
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


def _warn(totals: _Totals, receiver: Receiver, scout: Scout) -> None:
    if not totals.frames:
        _log.warning(f"Warning: {_why_nothing(receiver, scout)}")
    elif not totals.right_crc and (doubt := _unchecked_randomizer(totals.first_frames, receiver)):
        _log.warning(f"Warning: {doubt}")


def _unchecked_randomizer(frames: list[np.ndarray], receiver: Receiver) -> str | None:
    link, sizes = receiver.link, sorted(receiver.sizes_found)
    variant = next(hidden_variants(link, sizes), None)
    if variant is None:
        return None
    change = link.sequence(sizes[-1]) ^ varied(link, variant).sequence(sizes[-1])
    if looks_randomized(
        frames, np.unpackbits(np.frombuffer(link.packed(link.words(change)), "u1"))
    ):
        return (
            "the frames look randomized, and are probably wrong although they decode, since the "
            f"randomizer's sequence is itself a codeword. Give {as_keys(variant)}."
        )
    return (
        f"nothing checks the randomizer. With {as_keys(variant)} the stream decodes just as well, "
        "to other frames. Check a header that you know, or give link.crc if the frames have a CRC."
    )


def _why_nothing(receiver: Receiver, scout: Scout) -> str:
    if variants := scout.working_variants():
        return f"no frame decodes, but some would with {' or with '.join(map(as_keys, variants))}."
    if receiver.missed:
        return (
            "there are sync words, but no frame decodes. Check interleave, the code and its basis, "
            "and the link's frame_bytes, randomizer, mask and crc. If all are right, the signal "
            "is too weak."
        )
    return (
        "there is no clear sync word. Check link and format. The input must have one value for "
        "each sent bit, centred on 0. A convolutional code needs a link with an inner code, such "
        "as ccsds_concatenated, and must not be decoded yet."
    )
