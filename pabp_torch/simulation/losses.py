"""Losses for training through a decoder."""

import torch
from torch import Tensor
from torch.nn.functional import softplus


def frame_loss(llr: Tensor, sent: Tensor) -> Tensor:
    """A smooth frame error rate: the mean over frames of a sigmoid of their worst bit.

    A hopeless frame cannot outweigh many that could be saved, as it does in the cross-entropy.

    Args:
        llr: [..., n_bits] a decoder's soft output, positive for 0.
        sent: The sent codewords, as zeros and ones that broadcast against `llr`.

    Returns:
        A scalar from 0 to 1.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> llr = torch.tensor([[9.0, 9.0], [9.0, -9.0]])  # One frame of two is wrong.
        >>> round(pabp.frame_loss(llr, torch.zeros(2)).item(), 2)
        0.5
    """
    return torch.sigmoid(2 * _against(llr, sent).amax(-1)).mean()


def bit_loss(llr: Tensor, sent: Tensor) -> Tensor:
    """The cross-entropy."""
    return softplus(_against(llr, sent)).mean()


LOSSES = {"frame": frame_loss, "bits": bit_loss}


def _against(llr: Tensor, sent: Tensor) -> Tensor:
    if sent.shape[-1:] != llr.shape[-1:]:
        raise ValueError(
            f"The LLRs have the shape {list(llr.shape)}, and the sent words {list(sent.shape)}. "
            "Give the codewords, not the messages."
        )
    return llr * (2.0 * sent - 1)
