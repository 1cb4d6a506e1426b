import tracemalloc

import numpy as np
import pytest
import scipy.io

from pabp_torch.files import arrays, soft_values
from pabp_torch.files.soft_values import SoftFile

N = 7
FRAMES = np.random.default_rng(0).integers(-40, 40, (5, N)) / 4
FRAMES[0, 0] = 3


def read(path, **options):
    return np.concatenate(list(SoftFile(path, **options).blocks(N)))


def table(separator, rows=FRAMES, entry="{:g}", point="."):
    return "".join(
        separator.join(entry.format(value).replace(".", point) for value in row) + "\n"
        for row in rows
    )


COLUMN, ROW = FRAMES.reshape(-1, 1), FRAMES.reshape(1, -1)
NAMES = [f"bit {index}" for index in range(N)]
TEXTS = {
    "csv": table(","),
    "savetxt": table(" ", entry="{:.18e}"),
    "aligned": table(" ", entry="{:8.2f}"),
    "header": ",".join(NAMES) + "\n" + table(","),
    "title and header": "Pass 3, 2024\n\n" + "\t".join(NAMES) + "\n" + table("\t"),
    "numbered header": "0,1,2,3,4,5,6\n" + table(","),
    "row labels": ",0,1,2,3,4,5,6\n" + "".join("9," + row + "\n" for row in table(",").split()),
    "decimal commas": "sep=;\n" + table(";", point=","),
    "decimal commas and spaces": table(" ", point=","),
    "decimal commas in quotes": table(",", entry='"{:g}"', point=","),
    "empty rows": table(",").replace("\n", ",\n,,,,,,\n"),
    "unicode minus": table(",").replace("-", "\u2212"),
    "column": "soft\n" + table("", COLUMN),
    "column with a title": 'Pass\n""\nsoft\n' + table("", COLUMN),
    "pandas series": ",0\n" + "".join("9," + row + "\n" for row in table("", COLUMN).split()),
    "column with decimal commas": "Pass 3, 2024\n" + table("", COLUMN, point=","),
    "one line": table(",", ROW),
    "one line with decimal commas": table(" ", ROW, point=","),
    "comments": "# " + "long " * 30 + "1 2 3\n" + table(" ").replace("\n", " % note\n"),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text(tmp_path, monkeypatch, text, encoding):
    if "\n" not in text.strip() or "#" in text:
        monkeypatch.setattr(soft_values, "_BLOCK", 5)  # So that lines come in pieces.
    (tmp_path / "soft").write_text(text, encoding=encoding, newline="\r\n")
    assert np.array_equal(read(tmp_path / "soft"), FRAMES.ravel())


def test_a_named_column_and_wrapped_rows(tmp_path):
    path = tmp_path / "soft.csv"
    path.write_text("time,soft value\n12:00,5\n3,12\n")
    assert read(path, variable="soft value").tolist() == [5, 12]
    path.write_text('"Time","Soft"\n"0","5"\n"3","12"\n')
    assert read(path, variable="soft").tolist() == [5, 12]
    path.write_text('soft\n5\n""\n12\n')
    with pytest.raises(ValueError, match="line 3"):
        read(path, variable="soft")
    path.write_text("1 -2 3\n-4 5 6\n7\n")
    assert read(path, wrapped=True).tolist() == [1, -2, 3, -4, 5, 6, 7]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (table(",", FRAMES[:, :6]), "line 1: 6 values, but a frame of this code has 7"),
        ("time,soft\n0,12\n1,13\n", "line 2: 2 values.*variable=NAME"),
        (table(",") + "1,2,3\n" + table(","), "line 6: 3 values"),
        (table(",") + "1,2,3,4,5,6,7,8\n", "line 6: 8 values"),
        (table(",") + "1,2,3,4,5,6,#N/A\n", "line 6: '#N/A' is not a number"),
        ("soft\n#DIV/0!\n1.5\n", "line 2: '#DIV/0!' is not a number"),
        ('soft\n1.5\n""\n2.5\n', "line 3: the value is missing"),
        ('soft\n""\n2.5\n', "line 2: the value is missing"),
        (",soft\n0,1.5\n1,\n2,2.5\n", "line 3: the value is missing"),
        ("time,soft\n12:00:01,1.5\n12:00:02,2.5\n", "no line of numbers.*variable=NAME"),
        ("0.5-\n1.5\n", "line 1: '0.5-' is not a number"),
        ("1.5\n2.5\nend\n", "line 3: 'end' is not a number"),
    ],
)
def test_text_that_could_be_misread_is_refused(tmp_path, text, complaint):
    (tmp_path / "soft").write_text(text)
    with pytest.raises(ValueError, match=complaint):
        read(tmp_path / "soft")


@pytest.mark.parametrize(
    "values",
    [FRAMES, FRAMES.T, FRAMES.T.copy(), np.asfortranarray(FRAMES), ROW, COLUMN, FRAMES[None]],
)
def test_arrays_in_any_layout(tmp_path, monkeypatch, values):
    monkeypatch.setattr(arrays, "_SLAB", 2 * N)
    np.save(tmp_path / "a.npy", values.astype(">f4"))
    np.savez_compressed(tmp_path / "a.npz", other=ROW[:, :3], soft=values)
    scipy.io.savemat(tmp_path / "a.mat", {"rate": 9600, "y": values})
    scipy.io.savemat(tmp_path / "b.mat", {"note": "x", "samples": values}, do_compression=True)
    for name in ("a.npy", "a.npz", "a.mat", "b.mat"):
        assert np.array_equal(read(tmp_path / name), FRAMES.ravel()), name


def test_three_axes_of_a_matlab_array_keep_their_meaning(tmp_path):
    values = np.arange(2 * 3 * N).reshape(2, 3, N)
    scipy.io.savemat(tmp_path / "a.mat", {"y": values})
    assert np.array_equal(read(tmp_path / "a.mat"), values.ravel())


@pytest.mark.parametrize(
    ("values", "complaint"),
    [(FRAMES[:, :6], r"shape \[5, 6\]"), (FRAMES * 1j, "not real"), (FRAMES > 0, "1 - 2 \\* bit")],
)
def test_arrays_that_are_not_frames_are_refused(tmp_path, values, complaint):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(ValueError, match=complaint):
        read(tmp_path / "a.npy")


def test_raw_values_need_their_type(tmp_path):
    FRAMES.astype("<f4").tofile(tmp_path / "a.f32")
    (4 * FRAMES).astype("i1").tofile(tmp_path / "a.bin")
    assert np.array_equal(read(tmp_path / "a.f32"), FRAMES.ravel())
    assert np.array_equal(read(tmp_path / "a.bin", format="int8"), 4 * FRAMES.ravel())
    with pytest.raises(ValueError, match=r"int8 \(signed\), uint8 \(unsigned"):
        read(tmp_path / "a.bin")


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(soft_values, "MAX_FILE_BYTES", 10)
    (tmp_path / "a.s8").write_bytes(bytes(11))
    with pytest.raises(ValueError, match="too large"):
        SoftFile(tmp_path / "a.s8")


SAVERS = {
    "a.f32": lambda path, values: values.tofile(path),
    "a.npy": np.save,
    "a.npz": np.savez,
    "a.mat": lambda path, values: scipy.io.savemat(path, {"y": values}),
    "line.csv": lambda path, values: values[: len(values) // 10].tofile(path, sep=","),
}


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_ten_times_larger_takes_no_more_memory(tmp_path, monkeypatch, name):
    for module, constant in [(soft_values, "_BLOCK"), (arrays, "_BLOCK"), (arrays, "_SLAB")]:
        monkeypatch.setattr(module, constant, 1000)
    peaks = []
    for frames in (5_000, 50_000):
        SAVERS[name](tmp_path / name, np.full((frames, N), 0.5, dtype=np.float32))
        tracemalloc.start()
        assert sum(len(block) for block in SoftFile(tmp_path / name).blocks(N)) >= frames * N / 10
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
