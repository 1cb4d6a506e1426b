import contextlib
import io
import re

import pytest
import torch

import pabp_torch as pabp
from tests.frames import frame_errors, noisy_frames
from tests.sweeps import read_csv, read_events, run

CODE = pabp.get_code("bch63_45")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("train")
    sizes = ["steps=40", "batch_size=256", "validation_frames=3000", "test_frames=5000"]
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        run("train", "decoder=layered_pabp", *sizes, "learning_rate=0.05", f"output_dir={folder}")
    return folder, printed.getvalue()


def test_training_lowers_the_error_rate(trained):
    folder, printed = trained
    sent, llr = noisy_frames(CODE, 4, 5000)
    before = pabp.get_decoder("layered_pabp", CODE, max_iterations=3)
    after = pabp.get_decoder("layered_pabp", CODE, weights=folder / "weights.pt", backend="kernel")
    assert frame_errors(after(llr), sent) < frame_errors(before(llr), sent) / 2
    assert re.search(r"best constant damping \([\d.]+\)", printed)
    events = read_events(folder)
    assert len(events.Scalars("loss")) == 40
    assert events.Scalars("damping/3")[-1].value == pytest.approx(after.damping[2].item())


def test_a_sweep_takes_the_weights_and_their_options(trained, tmp_path):
    weights = f"decoder.weights={trained[0] / 'weights.pt'}"
    options = ["ebn0_db=1", "max_frames=200", f"output_dir={tmp_path}"]
    run("sweep", "code=bch63_45", "decoder=layered_pabp", weights, *options)
    assert 2 < float(read_csv(tmp_path / "results.csv")[0]["mean_iterations"]) <= 3


def test_version_1_of_the_format_opens(tmp_path):
    state = {"damping": torch.tensor([0.25, 1.5]), "message_weight": torch.tensor([1.0, 0.5])}
    content = {"format_version": 1, "decoder": "abp", "code": "bch63_45", "state_dict": state}
    torch.save(content | {"options": {"max_iterations": 2, "rho": 1}}, tmp_path / "w.pt")
    decoder = pabp.get_decoder("abp", CODE, weights=tmp_path / "w.pt")
    assert (decoder.damping.tolist(), decoder.rho) == ([0.25, 1.5], 1)
    assert not decoder.damping.requires_grad


class Unsafe:
    def __reduce__(self):
        return pytest.fail, ("the file was executed",)


def test_bad_weights_are_refused(trained, tmp_path):
    good, bad = trained[0] / "weights.pt", tmp_path / "bad.pt"
    with pytest.raises(ValueError, match="for the decoder layered_pabp, not abp"):
        pabp.get_decoder("abp", CODE, weights=good)
    with pytest.raises(ValueError, match="trained with max_iterations=3"):
        pabp.get_decoder("layered_pabp", CODE, weights=good, max_iterations=4)
    with pytest.raises(ValueError, match="trained with max_iterations=3"):
        pabp.get_decoder("layered_pabp", CODE, weights=good, max_iterations=50)
    with pytest.raises(ValueError, match="replace damping"):
        pabp.get_decoder("layered_pabp", CODE, weights=good, damping=0.5)
    with pytest.raises(ValueError, match="does not exist"):
        pabp.get_decoder("abp", CODE, weights=bad)
    for content in (b"", b"damping: 0.1", good.read_bytes()[:300]):
        bad.write_bytes(content)
        with pytest.raises(ValueError, match="not a weights file"):
            pabp.get_decoder("abp", CODE, weights=bad)
    for content, message in ((Unsafe(), "not a weights file"), ({"format_version": 2}, "newer")):
        torch.save(content, bad)
        with pytest.raises(ValueError, match=message):
            pabp.get_decoder("abp", CODE, weights=bad)


def test_a_decoder_without_weights_is_refused(tmp_path):
    with pytest.raises(SystemExit, match="bm has nothing to train"):
        run("train", "decoder=bm", f"output_dir={tmp_path}")


def test_a_kernel_without_a_backward_pass_is_refused_for_training(tmp_path):
    with pytest.raises(SystemExit, match="no gradients"):
        run("train", "decoder=hd_pabp", "decoder.backend=kernel", f"output_dir={tmp_path}")


def test_a_batch_too_large_for_the_code_is_refused(tmp_path):
    with pytest.raises(SystemExit, match="batch_size must be an integer from 1 to 257"):
        run("train", "code=rs255_239", f"output_dir={tmp_path}")
