import numpy as np
import pytest
import torch

import pabp_torch as pabp
from pabp_torch.reporting.titles import channel_title, decoder_title
from pabp_torch.simulation.channel import channel_of, get_channel
from pabp_torch.simulation.foreign import ForeignDecoder
from pabp_torch.simulation.results import read_results
from pabp_torch.simulation.source import FrameSource
from pabp_torch.simulation.worker import Worker
from tests.simulation.test_device import trial_on_a_device
from tests.sweeps import read_csv, run, untimed

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_figure")

BURSTS = {"name": "gilbert_elliott", "burst_length": 3, "burst_known": True}


def sweep(decoder="bm", **keys):
    usual = {"ebn0_db": 5, "min_errors": 30, "device": "cpu"}
    return pabp.sweep("rs15_11", decoder, **usual | keys)


def test_a_folder_resumes_and_knows_its_channel(tmp_path):
    keys = {"modulation": "qam16", "channel": BURSTS, "output_dir": "out"}
    sweep(**keys, min_errors=7, batch_size=3)
    assert untimed(sweep(**keys)) == untimed(sweep(**keys | {"output_dir": None}))
    (row,) = read_results(tmp_path / "out/results.csv")
    assert channel_of(row) == get_channel(BURSTS, "qam16")
    assert channel_title(row["channel"], row) == (
        "Gilbert-Elliott (burst_length=3, burst_known=True)"
    )
    others = {"modulation": "pam4", "soft_input": "symbols", "channel": BURSTS | {"burst_db": 6}}
    for key, value in others.items():
        with pytest.raises(ValueError, match=f"different sweep: ({key}|burst_db) is"):
            sweep(**keys | {key: value})


def test_the_command_names_its_folder_and_counts_alike(tmp_path):
    bursts = "channel=gilbert_elliott", "channel.burst_length=3", "channel.burst_known=true"
    usual = "code=rs15_11", "decoder=bm", "ebn0_db=5", "min_errors=30", "device=cpu"
    run("sweep", *usual, "modulation=fsk16", *bursts)
    (folder,) = (tmp_path / "outputs").iterdir()
    (row,), (expected,) = (
        read_csv(folder / "results.csv"),
        sweep(modulation="fsk16", channel=BURSTS),
    )
    assert folder.name.endswith("burst_length_3-modulation_fsk16")
    assert "modulation=fsk16" in row["label"]
    assert (
        decoder_title("bm", row["label"].replace(")", ", seed=1)")) == "Berlekamp-Massey (seed=1)"
    )
    assert (row["soft_input"], int(row["frames"])) == ("symbols", expected["frames"])


@pytest.mark.parametrize(
    "keys", [{"modulation": "qam256"}, {"modulation": "fsk16"}, {"channel": "rayleigh"}]
)
def test_the_default_range_follows_the_waterfall(keys):
    first, *_, last = sweep(**keys, ebn0_db=None, min_errors=None, max_frames=500)
    assert first["fer"] > 0.3 and last["fer"] < first["fer"] / 2


def test_only_the_codes_own_range_moves(tmp_path):
    def levels(*arguments):
        usual = "code=rs15_11", "decoder=bm", "max_frames=1", "device=cpu"
        run("sweep", *usual, *arguments, f"output_dir=out{len(list(tmp_path.iterdir()))}")
        rows = read_csv(max(tmp_path.iterdir()) / "results.csv")
        return np.array([float(row["ebn0_db"]) for row in rows])

    assert (abs(levels("modulation=pam4") - levels() - 3.5) < 1).all()
    assert levels("modulation=pam4", "code.ebn0_db=[2,3]").tolist() == [2, 3]


def test_a_folder_with_the_range_of_awgn_keeps_it():
    levels = [row["ebn0_db"] for row in sweep(ebn0_db=None, max_frames=1)]
    keys = {"channel": "rayleigh", "max_frames": 1, "output_dir": "out"}
    assert sweep(**keys, ebn0_db=levels) == sweep(**keys, ebn0_db=None)


def test_ml_errors_follow_the_symbol_metric():
    code = pabp.get_code("rs7_3")
    decoder, channel = pabp.get_decoder("bm", code), get_channel("awgn", "fsk8", symbol_bits=3)
    sent, _, logs = map(torch.from_numpy, FrameSource(code, channel, 0, 1.0).draw(0, 1500))
    bits = decoder.decode_symbols(logs).bits
    scores = [
        logs.gather(2, pabp.bits_to_symbols(x, 3)[..., None]).sum((1, 2)) for x in (bits, sent)
    ]
    expected = int((code.is_codeword(bits) & (scores[0] > scores[1])).sum())
    worker = Worker(decoder=decoder, channel=channel, seed=0)
    counts = worker.trial(1.0, 0, 1500)
    assert 0 < counts.ml_errors == expected < counts.undetected_errors
    assert counts.frame_errors == (bits != sent).any(1).sum()


def test_a_callable_gets_marginals_on_any_device():
    keys = {"modulation": "fsk16", "ebn0_db": 4, "decoder": lambda llr: llr < 0}
    (symbols,), (bits,) = sweep(**keys), sweep(**keys, soft_input="bits")
    assert (symbols["soft_input"], bits["soft_input"]) == ("symbols", "bits")
    assert (symbols["frames"], symbols["bit_errors"]) == (bits["frames"], bits["bit_errors"])
    decoder = ForeignDecoder(pabp.get_code("rs15_11"), keys["decoder"])
    worker = Worker(decoder=decoder, channel=get_channel("awgn", "fsk16", symbol_bits=4), seed=0)
    assert trial_on_a_device(worker, 2.0, 0, 600) == worker.trial(2.0, 0, 600)


def test_kept_failures_are_the_decoders_input(tmp_path):
    sweep(modulation="fsk16", ebn0_db=3, keep_failures=4, output_dir="out")
    logs, sent = (np.load(tmp_path / f"out/failed_3dB{end}.npy") for end in ("", "_sent"))
    bits = pabp.get_decoder("bm", pabp.get_code("rs15_11")).decode_symbols(logs).bits
    assert logs.shape == (4, 15, 16) and (bits.numpy() != sent).any(1).all()


def test_a_quantizer_takes_bits():
    seen = []
    (row,) = sweep(lambda llr: seen.append(llr) or llr < 0, modulation="fsk16", llr_bits=2)
    assert row["soft_input"] == "bits" and len(torch.cat(seen).unique()) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"modulation": "qam32"}, "modulation must be one of bpsk, qpsk, .*fskN"),
        ({"modulation": "fsk3"}, "power of 2"),
        ({"soft_input": "tones"}, "bits, symbols"),
        ({"modulation": "psk8", "soft_input": "symbols"}, "carries 3 bits and a code symbol has 4"),
        ({"soft_input": "symbols", "llr_bits": 4}, "needs soft_input=bits"),
        ({"modulation": "pam4", "channel": "bsc"}, "llr_bits=1"),
        ({"modulation": "pam4", "channel": pabp.awgn_llr}, "needs a built-in channel"),
        ({"soft_input": "symbols", "channel": pabp.awgn_llr}, "needs a built-in channel"),
        ({"modulation": "qpsk", "sampler": "importance"}, "modulation=bpsk"),
        ({"channel": "gilbert_elliott", "sampler": "importance"}, "sampler=plain"),
        ({"channel": BURSTS | {"length": 2}}, "no option 'length'"),
        ({"channel": BURSTS | {"burst_share": 0.7}}, "burst_share must be"),
        ({"channel": {"name": "awgn", "burst_db": 2}}, "awgn has no options"),
        ({"channel": {"burst_db": 2}}, "name must be one of"),
        ({"modulation": "fsk16", "batch_size": 2**21}, "batch_size must be"),
    ],
)
def test_refusals(keys, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        sweep(**keys, output_dir="out")
    assert not list(tmp_path.iterdir())
