import pytest
import torch

import pabp_torch as pabp
from pabp_torch.analysis.information import equivalent_ebn0_db
from pabp_torch.decoders.weights import save_weights
from pabp_torch.simulation.channel import Channel
from pabp_torch.simulation.source import FrameSource
from tests.sweeps import read_csv, read_events, run


def test_every_rho_is_measured_on_the_same_frames(tmp_path, capsys):
    run(
        "choose_rho", "code=rs15_11", "i_a=0.7", "rho=[4,0]", "frames=700", f"output_dir={tmp_path}"
    )
    rows = read_csv(tmp_path / "rho.csv")
    code = pabp.get_code("rs15_11")
    frames = FrameSource(code, Channel(), 0, equivalent_ebn0_db(0.7, code.rate)).draw(0, 700)
    sent = torch.from_numpy(frames.sent)
    for row, rho in zip(rows, [0, 4], strict=True):
        result = pabp.get_decoder("layered_pabp", code, rho=rho)(frames.llr)
        assert int(row["frame_errors"]) == (result.bits != sent).any(1).sum() > 0
        assert float(row["mean_iterations"]) == pytest.approx(
            result.iterations.double().mean().item()
        )
        chance = torch.sigmoid(result.extrinsic.double() * (1 - 2.0 * sent))
        assert float(row["i_e_true"]) == pytest.approx(1 + chance.log2().mean().item(), abs=1e-5)
    best = min(rows, key=lambda row: float(row["fer"]))
    assert f"Recommended by FER: rho = {best['rho']}" in capsys.readouterr().out
    events = read_events(tmp_path)
    assert [event.step for event in events.Scalars("vs_rho_at_I_A_0.7/i_e_magnitude")] == [0, 4]
    assert events.Images("figure/rho")


def test_trained_weights_are_used(tmp_path):
    code = pabp.get_code("rs15_11")
    decoder = pabp.get_decoder("layered_pabp", code, learnable=True, rho=2).requires_grad_(False)
    decoder.damping.fill_(0.01)
    save_weights(decoder, tmp_path / "w.pt")
    keys = ["code=rs15_11", "i_a=0.7", "rho=[0,2]", "frames=200", f"output_dir={tmp_path}"]
    run("choose_rho", *keys, f"decoder.weights={tmp_path / 'w.pt'}")
    frames = FrameSource(code, Channel(), 0, equivalent_ebn0_db(0.7, code.rate)).draw(0, 200)
    expected = decoder(frames.llr).iterations.sum().item() / 200
    assert float(read_csv(tmp_path / "rho.csv")[1]["mean_iterations"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("argument", "cause"), [("decoder=bm", "has no rho"), ("i_a=1", "i_a"), ("rho=[0,999]", "rho")]
)
def test_bad_input_is_explained(tmp_path, argument, cause):
    with pytest.raises(SystemExit, match=cause):
        run("choose_rho", argument, f"output_dir={tmp_path}")


def test_the_decoders_own_rho_is_refused(tmp_path):
    with pytest.raises(SystemExit, match=r"not as decoder\.rho"):
        run("choose_rho", "decoder.rho=2", f"output_dir={tmp_path}")
