import os

import pytest
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.util.tensor_util import make_ndarray

import pabp_torch as pabp
from pabp_torch.analysis.curves import find_curves
from pabp_torch.reporting.comparison import panel
from pabp_torch.reporting.events import Events
from pabp_torch.reporting.figures import card
from tests.sweeps import read_events, run

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def test_the_python_loader_follows_resumed_runs_without_doubling(tmp_path, no_figure):
    loader, tag = EventAccumulator(str(tmp_path)), "rates_vs_EbN0_millidB/fer"
    loader.Reload()
    for levels, errors in [([3], 10), ([3, 4], 20), ([-1, 3, 4], 30)]:
        rows = pabp.sweep("rs15_11", "bm", levels, min_errors=errors, output_dir=tmp_path)
        shown = loader.Reload().Tensors(tag)
        assert [event.step for event in shown] == [1000 * level for level in levels]
        values = [make_ndarray(event.tensor_proto).item() for event in shown]
        assert values == pytest.approx([row["fer"] for row in rows])


def test_emptied_files_do_not_pile_up(tmp_path):
    events = Events("kind")
    events.scalar("tag", 0, 1.0)
    for _ in range(5):
        for path in tmp_path.iterdir():
            os.utime(path, (0, 0))
        events.write(tmp_path)
    assert sorted(path.stat().st_size > 0 for path in tmp_path.iterdir()) == [False, True]


def test_the_first_tag_is_the_figure_of_a_multiruns_own_curves(tmp_path, capsys):
    keys = ("-m", "code=rs15_11", "decoder=bm", "ebn0_db=[3,4]", "output_dir=out")
    run("sweep", *keys, "seed=9")
    run("sweep", *keys, "seed=0,1")
    assert "tensorboard --logdir out\nThen open http" in capsys.readouterr().out
    folders = [tmp_path / f"out/rs15_11-bm-seed_{seed}" for seed in (0, 1)]
    own = read_events(folders[0]).Tags()
    assert min(own["images"] + own["scalars"] + own["histograms"]) == "Each_run/fer"
    (image,) = read_events(tmp_path / "out").Images("All_runs/fer")
    expected = card(panel(find_curves(folders), "fer", ["hard", "ml"]), title="RS(15,11)")
    assert image.encoded_image_string == expected
