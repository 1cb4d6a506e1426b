"""The decoders of the CCSDS concatenated code: error rates, and time on one thread."""

import ctypes
import ctypes.util
import time

import numpy as np
import torch

import pabp_torch as pabp
from benchmarks.measure import Decode, Table, ours
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.source import FrameSource

_BM, _GMD, _OSD = ("viterbi_bm", {}), ("viterbi_osd", {"list_size": 0}), ("viterbi_osd", {})
_POINTS = {
    1: [(_BM, 2.4, 2.5), (_GMD, 2.2, 2.3), (_OSD, 1.7, 1.8, 1.95)],
    4: [(_BM, 2.2, 2.3), (_GMD, 1.9, 2.0), (_OSD, 1.6, 1.7, 1.85)],
}
_ERRORS, _FRAMES, _MORE_FOR_BM, _BATCH = 50, 10_000, 4, 50
_LEVELS = {"noise": -30, "0.5 dB": 0.5, "1.2 dB": 1.2, "1.4 dB": 1.4, "2.2 dB": 2.2, "5 dB": 5}
_STEPS_FOR_A_NAT = 8


def error_rates(seconds: float) -> Table:
    """frame errors of the concatenated code, to 50 errors or 10,000 frames; more for viterbi_bm."""
    torch.set_num_threads(1)
    yield ["depth", "decoder", "Eb/N0", "errors", "frames", "FER", "wrong at 0.99", "ms a word"]
    for depth, points in _POINTS.items():
        code = pabp.get_code("ccsds_concatenated", interleave=depth)
        for (name, options), *levels in points:
            decoder = pabp.get_decoder(name, code, **options)
            decoder(_source(code, 1.4).draw(0, 8).llr)
            title = name + "".join(f" {key}={value}" for key, value in options.items())
            for level in levels:
                yield [str(depth), title, f"{level:g}", *_count(decoder, level)]


def _count(decoder: pabp.Decoder, level: float) -> list[str]:
    source, frames, errors, trusted, spent = _source(decoder.code, level), 0, 0, 0, 0.0
    more = _MORE_FOR_BM if decoder.name == "viterbi_bm" else 1
    while errors < more * _ERRORS and frames < more * _FRAMES:
        sent, _, llr = source.draw(frames, frames + _BATCH)
        start = time.process_time()
        result = decoder(llr)
        spent += time.process_time() - start
        wrong = (result.bits.numpy() != sent).any(1)
        sure = result.valid if result.confidence is None else result.confidence >= 0.99
        frames, errors = frames + _BATCH, errors + wrong.sum()
        trusted += (wrong & sure.numpy()).sum()
    word_ms = 1e3 * spent / frames / decoder.decoded_code.interleave
    return [str(errors), f"{frames:,}", f"{errors / frames:.1e}", str(trusted), f"{word_ms:.2f}"]


def speed(seconds: float) -> Table:
    """ms for a frame of depth 4, and the frames decoded; the LLRs are rounded to bytes."""
    torch.set_num_threads(1)
    code = pabp.get_code("ccsds_concatenated", interleave=4)
    assert isinstance(code, pabp.ConcatenatedCode)
    decoders = {name: ours(code, name) for name in ("viterbi_bm", "viterbi_osd")}
    decoders |= {"libfec": _libfec(code)} if ctypes.util.find_library("fec") else {}
    for decode in decoders.values():
        decode(_source(code, 1.4).draw(0, 8).llr)
    yield ["input", "frames", *decoders]
    for title, level in _LEVELS.items():
        sent, _, llr = _source(code, level).draw(0, round(seconds * (250 if level > 2 else 10)))
        steps = np.floor(_STEPS_FOR_A_NAT * llr / min(llr.std(), 1)).clip(-128, 127) + 0.5
        row = [title, str(len(llr))]
        for decode in decoders.values():
            start = time.process_time()
            bits = decode(steps / _STEPS_FOR_A_NAT)
            ms = 1e3 * (time.process_time() - start) / len(llr)
            expected = sent if bits.shape == sent.shape else code.block(sent).numpy()
            row.append(f"{ms:.2f} ({(bits == expected).all(1).sum()})")
        yield row


def _source(code: pabp.Code, level: float) -> FrameSource:
    return FrameSource(code, Channel(), seed=0, ebn0_db=level)


def _libfec(code: pabp.ConcatenatedCode) -> Decode:
    """Phil Karn's C decoders. They give the bits of the block."""
    library = ctypes.CDLL(ctypes.util.find_library("fec"))
    library.create_viterbi27.restype = ctypes.c_void_p
    viterbi = ctypes.c_void_p(library.create_viterbi27(code.block_bits))
    library.set_viterbi27_polynomial((ctypes.c_int * 2)(79, -109))

    def decode(llr: np.ndarray) -> np.ndarray:
        values = (127.5 - _STEPS_FOR_A_NAT * llr).astype(np.uint8)
        blocks = np.empty((len(llr), code.outer.n, code.interleave), np.uint8)
        for symbols, block in zip(values, blocks, strict=True):
            library.init_viterbi27(viterbi, 0)
            library.update_viterbi27_blk(viterbi, symbols.ctypes, code.n_bits // 2)
            library.chainback_viterbi27(viterbi, block.ctypes, code.block_bits, 0)
            words = block.T.copy()
            for word in words:
                library.decode_rs_ccsds(word.ctypes, None, 0, 0)
            block[:] = words.T
        return np.unpackbits(blocks.reshape(len(blocks), -1), axis=1)

    return decode
