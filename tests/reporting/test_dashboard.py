import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.util.tensor_util import make_ndarray

import pabp_torch as pabp
from pabp_torch.analysis.curves import find_curves
from pabp_torch.reporting import dashboard
from pabp_torch.reporting.comparison import panel
from pabp_torch.reporting.events import Events
from pabp_torch.reporting.figures import card
from pabp_torch.reporting.titles import code_title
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


def expected_card(folders, title):
    return card(panel(find_curves(folders), "fer", ["hard", "ml"]), title=title)


def test_the_first_tag_is_the_figure_of_all_sweeps_of_the_code(tmp_path, capsys):
    shutil.copytree(Path(__file__).parents[1] / "stored/0.2/plain", "out/released")
    (tmp_path / "out/damaged").mkdir()
    for name in ("results.csv", "state.json"):
        (tmp_path / "out/damaged" / name).write_text("?")
    code = find_curves([tmp_path / "out/released"])[0].setting.code
    pabp.sweep(code, "bm", [3, 4], seed=9, output_dir="out/single")
    run("sweep", "-m", f"code={code}", "decoder=bm", "ebn0_db=[3,4]", "output_dir=out", "seed=0")
    assert "tensorboard --logdir out\nThen open http" in capsys.readouterr().out
    own = read_events(tmp_path / "out/single").Tags()
    assert min(own["images"] + own["scalars"] + own["histograms"]) == "Each_run/fer"
    (image,) = read_events(tmp_path / "out").Images("All_runs/fer")
    folders = sorted(x.parent for x in tmp_path.glob("out/[!d]*/results.csv"))
    assert len(folders) == 3
    assert image.encoded_image_string == expected_card(folders, code_title(code))


def test_each_code_keeps_its_own_figure_and_a_lone_sweep_stays_in_its_folder(tmp_path, monkeypatch):
    def names(results):
        return bytes(24) + " ".join(file.parent.name for file in results).encode()

    def shown():
        events = read_events(tmp_path)
        tags = events.Tags()["images"]
        return {tag: events.Images(tag)[0].encoded_image_string[24:] for tag in tags}

    def sweep(code, folder):
        pabp.sweep(code, "bm", 3, max_frames=20, output_dir=folder)

    monkeypatch.setattr(dashboard, "_card", names)
    monkeypatch.setattr(dashboard, "draw_curve", lambda folder: None)
    sweep("rs7_3", "a")
    sweep("bch7_4", "b")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]
    for code, folder in (("bch7_4", "c"), ("rs7_3", "d"), ("bch7_4", "e")):
        sweep(code, folder)
    assert shown() == {"All_runs/fer": b"b c e", "All_runs/fer_2": b"a d"}
    for folder in "ad":
        shutil.rmtree(folder)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda x: dashboard.draw_group(Path(x), even_alone=False), "bce"))
    assert shown() == {"All_runs/fer": b"b c e"}


def test_a_sweep_on_symbols_draws_koetter_vardy(monkeypatch):
    drawn = []
    monkeypatch.setattr(dashboard, "card", lambda panel, title: drawn.append(panel) or bytes(24))
    pabp.sweep("rs7_3", "bm", [3, 4], min_errors=20, modulation="fsk8", output_dir="out")
    assert "kv" in [line.reference for line in drawn[-1].lines]
