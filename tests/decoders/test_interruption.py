"""A call that would take hours ends on Ctrl-C and at a deadline."""

import signal
import threading

import pytest
import torch

import pabp_torch as pabp
from pabp_torch._deadline import Overtime, deadline
from tests.frames import noisy_frames

ENDLESS = {"max_iterations": 10_000, "early_stop": False}
SLOW = [
    ("hd_pabp", "rs255_239", ENDLESS),
    ("hd_pabp", "rs63_55", ENDLESS | {"backend": "tensor"}),
    ("abp", "kp4", ENDLESS),
    ("abp", "rs255_239", ENDLESS | {"backend": "tensor"}),
    ("ml", "rs255_239", {"max_patterns": 10**12}),
    ("osd", "rs255_239", {"order": 3}),
    ("osd", "rs255_239", {"order": 3, "backend": "tensor"}),
    ("pabp_osd", "rs255_239", {"max_iterations": 10_000, "tolerance": 0}),
    ("chase_pyndiah", "rs255_239_product", {"test_bits": 12, "max_iterations": 100}),
]


@pytest.mark.parametrize(("name", "code_name", "options"), SLOW, ids=str)
def test_the_deadline_ends_a_frame(name, code_name, options):
    code = pabp.get_code(code_name)
    decoder, llr = pabp.get_decoder(name, code, **options), noisy_frames(code, 2, 4)[1]
    with pytest.raises(Overtime), deadline(0.3):
        decoder(llr)


def test_ctrl_c_ends_a_frame_and_leaves_the_decoder_usable():
    code = pabp.get_code("rs255_239")
    decoder = pabp.get_decoder("ml", code, max_patterns=10**12)
    sent, llr = noisy_frames(code, 2, 4)
    decoder(1 - 2.0 * sent)
    threads = threading.active_count()
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            decoder(llr)
    finally:
        signal.signal(signal.SIGINT, previous)
    timer.join()
    assert threading.active_count() <= threads
    assert torch.equal(decoder(1 - 2.0 * sent).bits, sent)
