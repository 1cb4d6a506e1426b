"""Seeded frames for tests of decoders."""

import torch

import pabp_torch as pabp


def noisy_frames(code, ebn0_db, count, seed=0):
    """Random codewords and their LLRs."""
    generator = torch.Generator().manual_seed(seed)
    sent = code.encode(torch.randint(0, 2, (count, code.k_bits), generator=generator))
    return sent, pabp.awgn_llr(sent, ebn0_db, code.rate, generator=generator)


def frame_errors(result, sent):
    return int((result.bits != sent).any(-1).sum())
