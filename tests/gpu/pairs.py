"""The same decoder on the GPU kernels, which are interpreted if need be, and on the CPU's."""

import torch

import pabp_torch as pabp
from benchmarks.gpu import rough_frames
from benchmarks.resources import gpu_kernel
from pabp_torch.decoders.result import transform

DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")


def shortest_walks(code, ebn0_db, count):
    """Frames on which `hd_pabp` walks, but not far: without a GPU, each step takes long."""
    llr = rough_frames(code, ebn0_db, 100 * count)
    residuals = pabp.get_decoder("hd_pabp", pabp.get_code(code), max_iterations=1)(llr).work[:, 2]
    return llr[residuals > 0][residuals[residuals > 0].argsort()[:count]]


def decode_on_device(name, code, llr, **options):
    result = pabp.get_decoder(name, code, backend="triton", **options)(llr.to(DEVICE))
    assert result.bits.device.type == DEVICE.type
    return transform(result, torch.Tensor.cpu)


def decode_both(name, code, llr, **options):
    expected = pabp.get_decoder(name, code, backend="kernel", **options)(llr)
    return expected, decode_on_device(name, code, llr, **options)


def kernel_of(name, code, saturate=False, **options):
    """The decoder's `launch.Kernel` on DEVICE."""
    kernel = gpu_kernel(name, code, options, DEVICE)
    return kernel if saturate else kernel._replace(plan=kernel.plan._replace(saturation=None))
