"""Seeded frames for tests of decoders."""

import functools

import torch

import pabp_torch as pabp


def reed_muller(order, m):
    """A code with far more light words than a random one."""
    return pabp.LinearCode(_polar_transform(m)[:, _polar_transform(m).sum(0) >= 2 ** (order + 1)].T)


def _polar_transform(m):
    return functools.reduce(torch.kron, [torch.tensor([[1, 0], [1, 1]])] * m)


def noisy_frames(code, ebn0_db, count, seed=0):
    """Random codewords and their LLRs."""
    generator = torch.Generator().manual_seed(seed)
    sent = code.encode(torch.randint(0, 2, (count, code.k_bits), generator=generator))
    return sent, pabp.awgn_llr(sent, ebn0_db, code.rate, generator=generator)


def with_one_outlier(code, ebn0_db, count, seed=0):
    """The same, but one bit of each frame has noise of -5.2 standard deviations."""
    sent, llr = noisy_frames(code, ebn0_db, count, seed)
    deviation = (8 * code.rate * 10 ** (ebn0_db / 10)) ** 0.5
    place = torch.arange(count), torch.arange(count) % code.n_bits
    llr[place] = (1 - 2.0 * sent[place]) * deviation * (deviation / 2 - 5.2)
    return sent, llr


def with_bursts(code, sent, llr, symbols, seed=0):
    """`llr` with so many symbols of each frame replaced by other ones, at its largest |LLR|."""
    generator = torch.Generator().manual_seed(seed)
    hit = torch.rand(len(sent), code.n, generator=generator).argsort(1) < symbols
    noise = torch.randint(1, 2**code.symbol_bits, hit.shape, generator=generator)
    garbled = (1 - 2.0 * (sent ^ pabp.symbols_to_bits(noise, code.symbol_bits))) * llr.abs().max()
    return torch.where(hit.repeat_interleave(code.symbol_bits, 1), garbled, llr)


def frame_errors(result, sent):
    return int((result.bits != sent).any(-1).sum())
