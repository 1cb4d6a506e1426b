import json

import pytest
import torch

from pabp_torch.simulation.folder import SweepFolder
from pabp_torch.simulation.monte_carlo import Limits, Point, simulate
from pabp_torch.simulation.ranks import Ranks
from pabp_torch.simulation.results import read_results
from tests.sweeps import make_worker, read_csv

LABEL = '=SUM(A1), ρ; "x"'


@pytest.fixture
def folder(tmp_path):
    folder = SweepFolder(tmp_path, make_worker(), LABEL)
    for point in simulate(Point(2.5), Limits(max_frames=200), make_worker(), Ranks()):
        folder.update(point)
    folder.save()
    return folder


def test_state_reads_back(folder):
    assert SweepFolder(folder.path, make_worker(batch_size=3), LABEL).points == folder.points


def test_other_weights_are_another_sweep(tmp_path, folder):
    workers = [make_worker(), make_worker()]
    for worker, weight in zip(workers, [0.5, 0.5001], strict=True):
        worker.decoder.weight = torch.nn.Parameter(torch.tensor(weight))
    trained = SweepFolder(tmp_path / "trained", workers[0], LABEL)
    trained.update(folder.points[0])
    trained.save()
    with pytest.raises(ValueError, match="decoder weights is"):
        SweepFolder(trained.path, workers[1], LABEL)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"frames": 200', '"frames": 2'), "damaged"),
        (lambda text: text.replace('"ml_errors"', '"other"'), "damaged"),
        (lambda text: json.dumps({"format": "pabp-torch sweep", "version": 4}), "version 4"),
    ],
)
def test_a_bad_state_is_refused(folder, change, cause):
    state = folder.path / "state.json"
    state.write_text(change(state.read_text()))
    with pytest.raises(ValueError, match=cause):
        SweepFolder(folder.path, make_worker(), "")


def test_results_without_a_state_are_not_overwritten(folder):
    (folder.path / "state.json").unlink()
    with pytest.raises(ValueError, match=r"no state\.json"):
        SweepFolder(folder.path, make_worker(), "")


def test_work_and_unproven_share_are_in_the_results(folder):
    (row,) = read_results(folder.path / "results.csv")
    assert row["mean_residuals"] == pytest.approx(3 * row["mean_iterations"])
    assert row["unproven_share"] == sum(folder.points[0].counts.iterations[1:]) / 200


def test_a_label_stays_text(folder):
    assert read_csv(folder.path / "results.csv")[0]["label"] == "'" + LABEL
    assert read_results(folder.path / "results.csv")[0]["label"] == LABEL


@pytest.mark.parametrize(
    "data",
    [
        b"code,decoder,ebn0_db,frames,frame_errors\nc,d,2.5,1000,7",
        b"\xef\xbb\xbfcode;decoder;ebn0_db;frames;frame_errors\r\nc;d;2,5;1,0E+03;7\r\n;;;;\r\n",
        "\ncode\tdecoder\tebn0_db\tframes\tframe_errors\rc\td\t 2.5\t1000\t7\r".encode("utf-16"),
        b'sep=;\nRun 3, May\n"Frame_errors";Code;Decoder;EbN0_dB;Frames\n7;c;d;2,500;1000',
    ],
)
def test_results_read_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "results.csv").write_bytes(data)
    expected = {"code": "c", "decoder": "d", "ebn0_db": 2.5, "frames": 1000, "frame_errors": 7}
    assert read_results(tmp_path / "results.csv") == [expected]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("c,d,2,10", "4 cells"),
        ("c,d,x,10,1,1", "ebn0_db"),
        ("c,d,2,10,11,1", "frame_errors"),
        ("c,d,2,10,1,2", "newer"),
        ('c,d,2,"10,000",5,1', "frames is '10,000'"),
        ("c,d,2,10.000,5,1", "frames is '10.000'"),
    ],
)
def test_bad_results_are_refused_with_their_line(tmp_path, line, cause):
    path = tmp_path / "results.csv"
    path.write_text(f"code,decoder,ebn0_db,frames,frame_errors,format_version\n{line}\n")
    with pytest.raises(ValueError, match=f"line 2: .*{cause}"):
        read_results(path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("snr,fer\n3,0.1\n", "needs the columns code, decoder"),
        ("code,decoder,ebn0_db,frames,frame_errors,n_bits\nc,d,2,10,1,0\n", "line 2: n_bits"),
    ],
)
def test_other_tables_are_refused(tmp_path, text, cause):
    (tmp_path / "results.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_results(tmp_path / "results.csv")
