"""GMD and Chase against Berlekamp-Massey, on the same frames."""

import torch

import pabp_torch as pabp
from benchmarks.measure import Table, source_of, time_decoder

_WORK = [("rs31_25", 5.0), ("rs255_239", 6.25), ("ebch128_106", 4.5)]
_DECODERS = [("bm", {}), ("gmd", {}), *(("chase", {"test_positions": x}) for x in (4, 8))]


def against_bm(seconds: float) -> Table:
    """the classical soft decoders on one thread."""
    yield ["work", "decoder", "frames/s", "bm is faster by", "FER"]
    torch.set_num_threads(1)
    for code, ebn0_db in _WORK:
        source, rates = source_of(code, ebn0_db), []
        for name, options in _DECODERS:
            decoder = pabp.get_decoder(name, source.code, **options)
            timing = time_decoder(
                lambda llr, decoder=decoder: decoder(llr).bits.numpy(),
                source,
                2**19 // source.code.n_bits,
                seconds / 4,
            )
            rates.append(timing.rate)
            yield [
                f"{code}, {ebn0_db:g} dB",
                " ".join([name, *map(str, options.values())]),
                f"{timing.rate:,.0f}",
                f"{rates[0] / timing.rate:.1f}",
                timing.fer,
            ]
