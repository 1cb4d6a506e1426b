"""Symbol likelihoods on non-coherent FSK, against the marginals of their bits."""

import time

import torch

import pabp_torch as pabp
from benchmarks.measure import Table
from pabp_torch.decoders.symbols import marginals
from pabp_torch.simulation.channel import get_channel
from pabp_torch.simulation.source import FrameSource

_WORK = [
    ("rs63_55", 3.2, 5000),
    ("rs63_55", 2.6, 2500),
    ("jt65", 5.1, 5000),
    ("jt65", 4.1, 500),
    ("rs15_11", 4.0, 10_000),
]
_BATCH, _ON_MARGINALS = 500, 100


def on_fsk(seconds: float) -> Table:
    """pabp_osd on one thread; `predicted` is the sum of 1 - confidence."""
    yield [
        "work",
        "frames",
        "bm",
        "chase",
        "errors",
        "ML errors",
        "predicted",
        "ms",
        "on marginals",
    ]
    torch.set_num_threads(1)
    for name, ebn0_db, count in _WORK:
        code = pabp.get_code(name)
        channel = get_channel(modulation=f"fsk{2**code.symbol_bits}", symbol_bits=code.symbol_bits)
        source = FrameSource(code, channel, seed=0, ebn0_db=ebn0_db)
        bm, chase, search = (pabp.get_decoder(x, code) for x in ("bm", "chase", "pabp_osd"))
        sent, _, logs = map(torch.from_numpy, source.draw(0, _ON_MARGINALS))
        on_marginals = (search(marginals(logs)).bits != sent).any(1).sum()
        search.decode_symbols(logs[:1])
        sums = torch.zeros(6, dtype=torch.float64)
        for start in range(0, count, _BATCH):
            sent, _, logs = map(torch.from_numpy, source.draw(start, start + _BATCH))
            before = time.process_time()
            out = search.decode_symbols(logs)
            spent = time.process_time() - before
            words = bm.decode_symbols(logs).bits, chase.decode_symbols(logs).bits, out.bits
            likelier = _metric(code, logs, out.bits) > _metric(code, logs, sent)
            errors = [(each != sent).any(1).sum() for each in words]
            sums += torch.tensor([*errors, likelier.sum(), (1 - out.confidence).sum(), spent])
        yield [
            f"{name}, {ebn0_db:g} dB",
            *(f"{each:,.0f}" for each in (count, *sums[:4])),
            f"{sums[4]:.1f}",
            f"{1000 * sums[5] / count:.2f}",
            f"{on_marginals} in {_ON_MARGINALS}",
        ]


def _metric(code: pabp.Code, logs: torch.Tensor, words: torch.Tensor) -> torch.Tensor:
    values = pabp.bits_to_symbols(words, code.symbol_bits)
    return logs.double().gather(2, values[..., None]).sum((1, 2))
