"""Other packages' decoders, each called in its fastest way. They come with the `peers` extra."""

import ctypes
import ctypes.util

import numpy as np
import torch

import pabp_torch as pabp
from benchmarks.measure import Decode


def ldpc_osd(code: pabp.Code) -> Decode:
    import ldpc

    H = code.H.numpy()
    # BP harms a dense matrix: one weak min-sum pass is both the fastest and the best setting.
    decoder = ldpc.BpOsdDecoder(
        H,
        error_rate=0.1,
        max_iter=1,
        bp_method="minimum_sum",
        ms_scaling_factor=0.1,
        osd_method="OSD_CS",
        osd_order=10,
    )

    def decode(llr: np.ndarray) -> np.ndarray:
        words = (llr < 0).astype(np.uint8)
        doubts = 1 / (1 + np.exp(np.abs(llr, dtype=float)))
        for word, syndrome, doubt in zip(words, words @ H.T % 2, doubts, strict=True):
            decoder.update_channel_probs(doubt)
            word ^= decoder.decode(syndrome)
        return words

    return decode


def sionna_osd(code: pabp.Code) -> Decode:
    from sionna.phy.fec.linear import OSDecoder

    generator = code.encode(torch.eye(code.k_bits)).numpy()
    return _sionna(OSDecoder(generator, t=2))


def sionna_bp(code: pabp.Code) -> Decode:
    from sionna.phy.fec.ldpc import LDPCBPDecoder

    return _sionna(LDPCBPDecoder(code.H.numpy(), num_iter=20))


def _sionna(decoder: torch.nn.Module) -> Decode:
    return torch.no_grad()(lambda llr: decoder(torch.from_numpy(-llr)).numpy())


def libfec_bm(code: pabp.ReedSolomon) -> Decode:
    """Phil Karn's C decoder, called once a word. Its time includes that of packing the bits."""
    library = ctypes.CDLL(ctypes.util.find_library("fec"))
    library.init_rs_char.restype = ctypes.c_void_p
    library.decode_rs_char.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_int]
    checks, shortened = code.n - code.k, 255 - code.n
    decoder = library.init_rs_char(
        8, code.field_poly, code.first_root, code.root_step, checks, shortened
    )

    def decode(llr: np.ndarray) -> np.ndarray:
        words = np.packbits(llr < 0, axis=1)
        for address in range(words.ctypes.data, words.ctypes.data + words.size, code.n):
            library.decode_rs_char(decoder, address, None, 0)
        return np.unpackbits(words, axis=1)

    return decode
