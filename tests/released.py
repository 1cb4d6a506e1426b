"""How the files in tests/stored were made: each folder there is from the version of its name."""

import zlib

import torch

import pabp_torch as pabp
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.source import FrameSource

TRAINED = "code=bch63_45 decoder=abp decoder.weights=weights.pt ebn0_db=2 min_errors=10"
COMMANDS = {
    "0.1/bm": "code=rs15_11 decoder=bm ebn0_db=[4,5] min_errors=20",
    "0.1/hd_pabp": "code=rs15_11 decoder=hd_pabp ebn0_db=[2,3] min_errors=10",
    "0.1/saturated": "code=rs15_11 decoder=abp ebn0_db=2 min_errors=10 llr_bits=8 llr_limit=127",
    "0.1/turbo_pabp": "code=product code.rows=bch7_4 decoder=turbo_pabp ebn0_db=1 min_errors=10",
    "0.1/trained": TRAINED,
    "0.2/plain": "code=rs15_11 decoder=hd_pabp ebn0_db=[2,3] min_errors=10",
    "0.2/added_key": "code=rs15_11 decoder=abp +decoder.max_steps=1 ebn0_db=2 min_errors=10",
    "0.2/quantized": "code=rs15_11 decoder=abp ebn0_db=2 min_errors=10 llr_bits=4",
    "0.2/coarse": "code=rs15_11 decoder=abp ebn0_db=2 min_errors=10 llr_bits=2 llr_limit=0.1",
    "0.2/bsc": "code=rs15_11 decoder=abp ebn0_db=2 min_errors=10 channel=bsc",
    "0.2/importance": "code=bch15_7 decoder=bm ebn0_db=8 sampler=importance max_frames=600",
    "0.2/product": "code=ebch64_57_product decoder=chase_pyndiah ebn0_db=2 min_errors=2",
    "0.2/retuned": "code=product code.rows=bch15_7 decoder=tab ebn0_db=0 min_errors=10",
    "0.2/trained": TRAINED,
}


def signs(llr):
    return llr < 0


def fading(bits, ebn0_db, rate, generator):
    return pabp.awgn_llr(bits, ebn0_db + torch.randn(len(bits), 1, generator=generator), rate)


CODE, PRODUCT = pabp.get_code("rs15_11"), pabp.get_code("ebch8_4_product")
CALLS = {
    "0.2/foreign": lambda: {"code": CODE, "decoder": signs, "channel": fading},
    "0.2/class": lambda: {"code": CODE, "decoder": pabp.AdaptiveBP(CODE, schedule="flooding")},
    "0.2/chase_class": lambda: {"code": PRODUCT, "decoder": pabp.ChasePyndiah(PRODUCT)},
}


def sweep(name, **changes):
    return pabp.sweep(**CALLS[name]() | {"ebn0_db": 1, "min_errors": 10} | changes)


def decisions(name):
    """The preset `name`, and a byte for the word that it decides on each of some hard frames."""
    is_product = "exchange" in pabp.decoders.catalog.preset(name)
    code = pabp.get_code("ebch16_11_product" if is_product else "rs15_11")
    code = pabp.ConcatenatedCode(code) if name.startswith("viterbi") else code
    llr = FrameSource(code, Channel(), 0, 1.0).draw(0, 32 if is_product else 128).llr
    decoder = pabp.get_decoder(name, code)
    words = decoder(torch.as_tensor(llr)).bits.numpy()
    return decoder, bytes(zlib.crc32(word.tobytes()) % 256 for word in words)
