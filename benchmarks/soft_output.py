"""The searches' soft output and its gradient, against the exact ones."""

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import cosine_similarity

import pabp_torch as pabp
from benchmarks.measure import Table, source_of

_CASES = [("bch15_7", 3.0), ("ebch32_26", 4.0), ("bch31_21", 3.0)]
_CHOICES = [("osd", {}), ("ml", {}), ("pabp_osd", {}), ("pabp_osd", {"candidates": 16})]
_FRAMES = 500


def against_map(seconds: float) -> Table:
    """500 frames each; the error is that of an LLR."""
    yield ["work", "decoder", "divergence", "median error", "cosine, loss", "cosine, random"]
    for code, ebn0_db in _CASES:
        source = source_of(code, ebn0_db)
        sent, _, llr = map(torch.from_numpy, source.draw(0, _FRAMES))
        exact, expected = _run(pabp.get_decoder("map", source.code), llr, sent)
        for name, options in _CHOICES:
            soft, found = _run(pabp.get_decoder(name, source.code, **options), llr, sent)
            ours, least = (
                cross_entropy(x, exact.sigmoid(), reduction="sum") for x in (soft, exact)
            )
            yield [
                f"{code}, {ebn0_db:g} dB",
                name + "".join(f", {key}={value}" for key, value in options.items()),
                f"{(ours - least) / _FRAMES:.4f}",
                f"{(soft - exact).abs().median():.2f}",
                *(
                    f"{cosine_similarity(a, b, 0):.3f}"
                    for a, b in zip(found, expected, strict=True)
                ),
            ]


def _run(decoder: pabp.Decoder, llr: Tensor, sent: Tensor) -> tuple[Tensor, list[Tensor]]:
    llr = llr.clone().requires_grad_()
    soft = decoder(llr).llr
    weights = torch.randn(soft.shape, generator=torch.Generator().manual_seed(0))
    losses = cross_entropy(-soft, sent.float()), (weights * soft).sum()
    gradients = [torch.autograd.grad(each, llr, retain_graph=True)[0].flatten() for each in losses]
    return soft.detach().double(), gradients
