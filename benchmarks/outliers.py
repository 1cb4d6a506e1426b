"""Frames that Gaussian noise makes too rarely for a sweep to show what they do."""

import numpy as np
from scipy import special

import pabp_torch as pabp
from benchmarks.measure import Table, source_of
from pabp_torch.simulation.channel import llr_deviation

_FRAMES = {
    "rs31_25": 150_000,
    "rs15_11": 10_000,
    "rs15_9": 10_000,
    "bch31_21": 10_000,
    "bch63_45": 10_000,
}
_DECODERS = [
    *("ml", "pabp_osd", "abp", "abp_layered", "abp_shuffled", "pabp", "layered_pabp", "pl_pabp"),
    *("eflooding", "lrbp", "dp_rbp", "hd_pabp"),
]
_SLOW = ("lrbp", "dp_rbp", "abp_shuffled")
_EBN0_DB, _SIGMAS = 7.0, 5.0


def one_outlier(seconds: float) -> Table:
    """frame errors at 7 dB, where one bit of each frame has noise below -5 deviations."""
    yield ["decoder", *(f"{code} ({count:,})" for code, count in _FRAMES.items())]
    cases = [_frames(code, count) for code, count in _FRAMES.items()]
    choices = [(name, {}) for name in _DECODERS] + [("hd_pabp", {"stop_at": "first"})]
    for name, options in choices:
        row = [name + "".join(f", {key}={value}" for key, value in options.items())]
        for code, sent, llr in cases:
            if name in _SLOW and len(llr) > 10_000:
                row.append("")
                continue
            bits = pabp.get_decoder(name, code, **options)(llr).bits.numpy()
            row.append(f"{(bits != sent).any(1).sum():,}")
        yield row


def _frames(name: str, count: int) -> tuple[pabp.Code, np.ndarray, np.ndarray]:
    source, random = source_of(name, _EBN0_DB), np.random.default_rng(0)
    sent, _, llr = source.draw(0, count)
    deviation = llr_deviation(_EBN0_DB, source.code.rate)
    noise = special.ndtri((1 - random.random(count)) * special.ndtr(-_SIGMAS))
    place = np.arange(count), random.integers(source.code.n_bits, size=count)
    llr[place] = (1 - 2.0 * sent[place]) * deviation * (deviation / 2 + noise)
    return source.code, sent, llr
