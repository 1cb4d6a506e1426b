"""Sionna's OSD and a small network on the same frames as our decoders.

pip install ".[peers]" && python examples/own_decoders.py
"""

import torch
from sionna.phy.fec.linear import OSDecoder
from torch import Tensor, nn

import pabp_torch as pabp


class SyndromeNetwork(nn.Module):
    """Guesses which hard decisions are wrong from the syndrome and the reliabilities."""

    def __init__(self, code: pabp.Code, width: int = 128) -> None:
        super().__init__()
        self.register_buffer("H", code.H.float())
        self.layers = nn.Sequential(
            nn.Linear(sum(code.H.shape), width),
            nn.GELU(),
            nn.Linear(width, width),
            nn.GELU(),
            nn.Linear(width, code.n_bits),
        )

    def error_logits(self, llr: Tensor) -> Tensor:
        syndrome = (llr < 0).float() @ self.H.T % 2
        return self.layers(torch.cat([1 - 2 * syndrome, llr.abs() / 4], dim=1))

    def forward(self, llr: Tensor) -> Tensor:
        return (llr < 0) ^ (self.error_logits(llr) > 0)


def trained_network(code: pabp.Code, steps: int) -> SyndromeNetwork:
    network = SyndromeNetwork(code)
    optimizer = torch.optim.Adam(network.parameters(), lr=0.01)
    decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        # Its inputs do not depend on the codeword, so the word of zeros is enough to learn from.
        llr = pabp.awgn_llr(torch.zeros(512, code.n_bits), 3.0, code.rate)
        errors = (llr < 0).float()
        loss = nn.functional.binary_cross_entropy_with_logits(network.error_logits(llr), errors)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        decay.step()
    return network


def main(
    steps: int = 2000, ebn0_db: str = "2:1:5", figure: str = "own_decoders.png"
) -> dict[str, list[dict]]:
    torch.manual_seed(0)
    code = pabp.get_code("bch15_7")
    generator_matrix = code.encode(torch.eye(code.k_bits))
    osd = OSDecoder(generator_matrix.float().numpy(), t=2, device="cpu")
    decoders = {
        "Network": trained_network(code, steps),
        "Sionna's OSD": lambda llr: osd(-llr),  # Sionna's LLRs are positive for 1.
        "Our OSD": pabp.get_decoder("osd", code, order=2),
        "Berlekamp-Massey": "bm",
    }
    results = {
        label: pabp.sweep(code, decoder, ebn0_db, min_errors=100, label=label)
        for label, decoder in decoders.items()
    }
    pabp.plot(results.values(), metrics=["fer", "codeword_ber"]).savefig(figure)
    print("Wrote", figure)
    return results


if __name__ == "__main__":
    main()
