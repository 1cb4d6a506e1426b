"""The same decoder on the GPU kernels, which are interpreted if need be, and on the CPU's."""

import torch

import pabp_torch as pabp
from pabp_torch.decoders.result import transform

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")


def decode_on_device(name, code, llr, **options):
    result = pabp.get_decoder(name, code, backend="triton", **options)(llr.to(DEVICE))
    assert result.bits.device.type == DEVICE.type
    return transform(result, torch.Tensor.cpu)


def decode_both(name, code, llr, **options):
    expected = pabp.get_decoder(name, code, backend="kernel", **options)(llr)
    return expected, decode_on_device(name, code, llr, **options)
