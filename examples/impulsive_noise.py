"""Train a neural front end through the decoder, on a channel with impulsive noise.

The receiver does not know the noise. A small network learns to turn each sample into an LLR, and
its only teacher is the decoder's output.

    python examples/impulsive_noise.py
"""

import torch
from torch import Tensor, nn

import pabp_torch as pabp

SIGMA, IMPULSE_SIGMA, IMPULSE_RATE = 0.45, 5.0, 0.05


def transmit(code: pabp.Code, frames: int) -> tuple[Tensor, Tensor]:
    """Random codewords, and the samples that arrive."""
    sent = code.encode(torch.randint(0, 2, (frames, code.k_bits), dtype=torch.uint8))
    sigma = torch.where(torch.rand(sent.shape) < IMPULSE_RATE, IMPULSE_SIGMA, SIGMA)
    return sent, 1 - 2.0 * sent + sigma * torch.randn(sent.shape)


class FrontEnd(nn.Module):
    """The Gaussian LLR, scaled by a learned trust in the sample's magnitude."""

    def __init__(self) -> None:
        super().__init__()
        self.trust = nn.Sequential(nn.Linear(1, 16), nn.Tanh(), nn.Linear(16, 1), nn.Sigmoid())

    def forward(self, samples: Tensor) -> Tensor:
        return 2 * samples / SIGMA**2 * self.trust(samples.abs().unsqueeze(-1)).squeeze(-1)


def main(steps: int = 150, test_frames: int = 20_000) -> dict[str, int]:
    torch.manual_seed(0)
    code = pabp.get_code("bch31_21")
    front_end = FrontEnd()
    short = pabp.get_decoder(
        "abp_layered", code, max_iterations=2, damping=0.3, early_stop=False, keep_history=True
    )
    optimizer = torch.optim.Adam(front_end.parameters(), lr=0.05)
    for _ in range(steps):
        sent, samples = transmit(code, 256)
        history = short(front_end(samples)).history  # [frames, iterations, bits]
        targets = sent.float().unsqueeze(1).expand_as(history)
        loss = nn.functional.binary_cross_entropy_with_logits(-history, targets)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

    decoder = pabp.get_decoder("layered_pabp", code)
    sent, samples = transmit(code, test_frames)
    errors = {}
    with torch.no_grad():
        for name, llr in (("Gaussian", 2 * samples / SIGMA**2), ("learned", front_end(samples))):
            errors[name] = int((decoder(llr).bits != sent).any(-1).sum())
            print(f"{name} LLRs: FER {errors[name] / test_frames:.2e} ({errors[name]} errors)")
    return errors


if __name__ == "__main__":
    main()
