import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


def main_of(name):
    return runpy.run_path(str(EXAMPLES / name))["main"]


def test_the_front_end_learns_to_distrust_impulses():
    errors = main_of("impulsive_noise.py")(steps=50, test_frames=3000)
    assert errors["learned"] < errors["Gaussian"] / 3


def test_a_network_between_iterations_is_trained_and_swept():
    errors = main_of("between_iterations.py")(steps=5, frames=3000)
    assert 0 < errors["network"] < 2 * errors["best constant"] < 60  # bm makes some 270.


def test_the_decoder_works_inside_sionna():
    pytest.importorskip("sionna.phy")
    rates = main_of("sionna_qam.py")(batch_size=500, batches=1)
    assert rates[0] > 0.05
    assert rates[-1] < 0.02


def test_foreign_decoders_run_beside_ours(tmp_path):
    pytest.importorskip("sionna.phy")
    results = main_of("own_decoders.py")(steps=300, ebn0_db="3:1:4", figure=tmp_path / "a.png")
    frames = {label: [row["frames"] for row in rows] for label, rows in results.items()}
    assert frames["Sionna's OSD"] == frames["Our OSD"]
    assert results["Network"][0]["codeword_ber"] < 0.05  # Hard decisions have 0.086.


def test_an_equalizer_learns_through_a_search():
    errors = main_of("through_a_search.py")(steps=60, test_frames=1000)
    assert errors["through the decoder"] < 600  # An untrained one loses every frame.
