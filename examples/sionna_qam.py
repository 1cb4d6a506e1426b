"""Our decoder inside Sionna's `sim_ber`, behind its 16-QAM demapper.

pip install ".[peers]" && python examples/sionna_qam.py
"""

import torch
from sionna.phy import channel, config, mapping, utils
from torch import Tensor

import pabp_torch as pabp

BITS_PER_SYMBOL = 4


def main(batch_size: int = 2000, batches: int = 10) -> Tensor:
    config.seed = 0
    code = pabp.get_code("rs15_11")
    # Sionna's LLRs are positive for 1.
    decoder = pabp.get_decoder("layered_pabp", code, llr_sign="p1/p0")
    source, noise = mapping.BinarySource(), channel.AWGN()
    mapper = mapping.Mapper("qam", BITS_PER_SYMBOL)
    demapper = mapping.Demapper("app", "qam", BITS_PER_SYMBOL)

    def link(batch_size: int, ebno_db: Tensor) -> tuple[Tensor, Tensor]:
        density = utils.ebnodb2no(ebno_db, BITS_PER_SYMBOL, code.rate)
        message = source([batch_size, code.k_bits])
        received = noise(mapper(code.encode(message).float()), density)
        decided = decoder(demapper(received, density)).bits
        return message, code.message(decided).float()

    _, frame_error_rates = utils.sim_ber(
        link, torch.tensor([5.0, 6.0, 7.0, 8.0]), batch_size, max_mc_iter=batches
    )
    return frame_error_rates


if __name__ == "__main__":
    main()
