"""Modulations and noisy channels: from bits to LLRs or to symbol likelihoods."""

from pabp_torch.simulation.channel.bursts import Bursts
from pabp_torch.simulation.channel.differentiable import awgn_llr, transmit
from pabp_torch.simulation.channel.modulations import (
    EBN0_LIMIT_DB,
    Modulation,
    bsc_reliability,
    llr_deviation,
)
from pabp_torch.simulation.channel.setting import CHANNELS, Channel, channel_of, get_channel

__all__ = [
    "CHANNELS",
    "EBN0_LIMIT_DB",
    "Bursts",
    "Channel",
    "Modulation",
    "awgn_llr",
    "bsc_reliability",
    "channel_of",
    "get_channel",
    "llr_deviation",
    "transmit",
]
