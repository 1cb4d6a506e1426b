"""Train an equalizer through `pabp_osd`, and compare it with one trained without a decoder.

The channel smears each bit into its neighbours. A small convolutional network turns the samples
into LLRs. One copy learns to get each bit right by itself, and the other to make the decoder right.
Both start from the same weights and see the same frames, and the same decoder judges them.

    python examples/through_a_search.py
"""

import copy

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, conv1d

import pabp_torch as pabp

TAPS, SIGMA = torch.tensor([0.407, 0.815, 0.407]), 0.4  # Proakis's channel B.


def transmit(code: pabp.Code, frames: int) -> tuple[Tensor, Tensor]:
    """Random codewords, and the samples [frames, 1, n_bits] that arrive."""
    sent = code.encode(torch.randint(0, 2, (frames, code.k_bits))).float()
    samples = conv1d(1 - 2 * sent[:, None], TAPS.view(1, 1, -1), padding="same")
    return sent, samples + SIGMA * torch.randn_like(samples)


def train(equalizer: nn.Module, code: pabp.Code, decoder: nn.Module | None, steps: int) -> None:
    optimizer = torch.optim.Adam(equalizer.parameters(), lr=0.02)
    decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        sent, samples = transmit(code, 256)
        llr = equalizer(samples)
        loss = binary_cross_entropy_with_logits(-(decoder(llr).llr if decoder else llr), sent)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        decay.step()


def main(steps: int = 600, test_frames: int = 50_000) -> dict[str, int]:
    torch.manual_seed(0)
    code = pabp.get_code("bch31_21")
    decoder = pabp.get_decoder("pabp_osd", code, outliers=0)
    untrained = nn.Sequential(
        nn.Conv1d(1, 16, 9, padding="same"), nn.Tanh(), nn.Conv1d(16, 1, 1), nn.Flatten()
    )
    sent, samples = transmit(code, test_frames)
    errors = {}
    for name, teacher in (("without the decoder", None), ("through the decoder", decoder)):
        equalizer = copy.deepcopy(untrained)
        torch.manual_seed(1)
        train(equalizer, code, teacher, steps)
        with torch.no_grad():
            errors[name] = int((decoder(equalizer(samples)).bits != sent).any(-1).sum())
        print(f"Trained {name}: FER {errors[name] / test_frames:.2e} ({errors[name]} errors)")
    without, through = errors.values()
    clear = without - through > 2 * (without + through) ** 0.5
    print(
        f"Training through the decoder {'beats' if clear else 'does not clearly beat'} the other."
    )
    return errors


if __name__ == "__main__":
    main()
