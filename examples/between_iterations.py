"""Train a small network between five iterations of adaptive BP, and sweep it beside our presets.

The network is the same for every bit. It sees what the channel and the checks say of that bit, and
a summary of the frame, and it replaces the damped update.

    python examples/between_iterations.py
"""

import torch
from torch import Tensor, nn

import pabp_torch as pabp

ITERATIONS, STATE, WIDTH = 5, 4, 24


class LearnedABP(nn.Module):
    def __init__(self, code: pabp.Code) -> None:
        super().__init__()
        self.code = code
        # Of the channel's LLR, the current one and the messages. It starts as plain ABP.
        self.mix = nn.Parameter(torch.tensor([[0.0, 1.0, 0.4]] * ITERATIONS))
        self.of_bit, self.of_frame = nn.Linear(6 + STATE, WIDTH), nn.Linear(WIDTH, WIDTH)
        self.hidden, self.output = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, 1 + STATE)
        nn.init.zeros_(self.output.weight), nn.init.zeros_(self.output.bias)

    def iterate(
        self, channel: Tensor, llr: Tensor, state: Tensor, number: int
    ) -> tuple[Tensor, Tensor]:
        extrinsic, pivots = pabp.adaptive_pass(self.code, llr)
        llrs, sign = torch.stack([channel, llr, extrinsic], -1), channel.sign()
        # Only signs relative to each other enter, so that all codewords are decoded alike.
        relative = sign[..., None] * llrs.asinh()
        facts = torch.stack([relative[..., 2] * sign * llr.sign(), pivots, sign * llr < 0], -1)
        bits = self.of_bit(torch.cat([relative, facts, state], -1)).relu()
        output = self.output((self.hidden(bits) + self.of_frame(bits.mean(1, keepdim=True))).relu())
        return llrs @ self.mix[number] + 4 * sign * output[..., 0], output[..., 1:].tanh()

    def soft_output(self, channel: Tensor) -> Tensor:
        llr, state = channel, channel.new_zeros(*channel.shape, STATE)
        for number in range(ITERATIONS):
            llr, state = self.iterate(channel, llr, state, number)
        return llr

    def forward(self, channel: Tensor) -> Tensor:
        """The decided bits. As in our presets, a frame stops at its first codeword."""
        llr, state = channel.clone(), channel.new_zeros(*channel.shape, STATE)
        for number in range(ITERATIONS):
            busy = ~self.code.is_codeword(llr < 0)
            llr[busy], state[busy] = self.iterate(channel[busy], llr[busy], state[busy], number)
        return llr < 0


def hard_batch(code: pabp.Code, size: int, ebn0_db: float) -> tuple[Tensor, Tensor]:
    """Easy frames teach nothing, so seven eighths are those that one iteration fails on."""
    sent = code.encode(torch.randint(0, 2, (10 * size, code.k_bits)))
    llr = pabp.awgn_llr(sent, ebn0_db, code.rate)
    fails = ((llr + pabp.adaptive_pass(code, llr)[0] < 0) != sent).any(1)
    chosen = torch.cat([fails.nonzero()[: size * 7 // 8, 0], torch.arange(size // 8)])
    return sent[chosen], llr[chosen]


def main(steps: int = 1500, frames: int = 200_000) -> dict[str, int]:
    torch.manual_seed(0)
    code = pabp.get_code("bch63_45")
    network = LearnedABP(code)
    optimizer = torch.optim.Adam(network.parameters(), lr=0.01)
    decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        sent, llr = hard_batch(code, 192, ebn0_db=3.5)
        optimizer.zero_grad()
        pabp.frame_loss(network.soft_output(llr), sent).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimizer.step()
        decay.step()

    def errors(decoder: object, label: str, seed: int = 0) -> int:
        limits = {"min_errors": None, "max_frames": frames}
        return pabp.sweep(code, decoder, 4, label=label, seed=seed, **limits)[0]["frame_errors"]

    constants = {
        f"damping {x}": pabp.get_decoder("abp_layered", code, max_iterations=ITERATIONS, damping=x)
        for x in (0.3, 0.35, 0.4, 0.45, 0.5)
    }
    best = min(constants, key=lambda label: errors(constants[label], label, seed=1))
    rivals = {"network": network, "best constant": constants[best], "layered_pabp": "layered_pabp"}
    counts = {label: errors(decoder, label) for label, decoder in rivals.items()}
    print(f"Errors in {frames:,} frames at 4 dB: {counts}. The best constant is {best}.")
    return counts


if __name__ == "__main__":
    main()
