"""Whether `confidence` can be believed: on a channel, and on pure noise."""

import torch

import pabp_torch as pabp
from benchmarks.measure import Table, source_of

_CASES = [
    ("rs31_25", 3.0, 20_000, ["osd", "ml", "pabp_osd"]),
    ("ebch32_26", 6.0, 1_000_000, ["osd", "ml", "pabp_osd"]),
    ("bch63_51", 5.5, 1_000_000, ["pabp_osd"]),
    ("rm128_99", 4.0, 50_000, ["osd", "ml", "pabp_osd"]),
    ("ebch128_64", 2.0, 10_000, ["osd", "pabp_osd"]),
    ("rs255_239", 4.5, 1000, ["pabp_osd"]),
]
_SURE = 0.99


def calibration(seconds: float) -> Table:
    """the sum of 1 - confidence, and frames that reach 0.99; noise has the channel's LLR scale."""
    yield ["work", "decoder", "frames", "errors", "predicted", "sure but wrong", "noise taken"]
    generator = torch.Generator().manual_seed(0)
    for code, ebn0_db, count, names in _CASES:
        source = source_of(code, ebn0_db)
        sent, _, llr = map(torch.from_numpy, source.draw(0, count))
        # Noise is the slowest input of a search. One kind has no signal; the other is a signal
        # that is no codeword.
        words = torch.randint(2, (min(count // 10, 1000), source.code.n_bits), generator=generator)
        random_words = pabp.awgn_llr(words, ebn0_db, source.code.rate, generator=generator)
        deviation = (8 * source.code.rate * 10 ** (ebn0_db / 10)) ** 0.5
        silence = deviation * torch.randn(words.shape, generator=generator)
        for name in names:
            decoder = pabp.get_decoder(name, source.code)
            out = decoder(llr)
            wrong, sure = (out.bits != sent).any(1), out.confidence >= _SURE
            taken = [int((decoder(x).confidence >= _SURE).sum()) for x in (silence, random_words)]
            yield [
                f"{code}, {ebn0_db:g} dB",
                name,
                f"{count:,}",
                str(int(wrong.sum())),
                f"{(1 - out.confidence).sum():.0f}",
                f"{int((wrong & sure).sum())} in {int(sure.sum()):,}",
                f"{taken[0]} silent and {taken[1]} random words in {len(words):,} each",
            ]
