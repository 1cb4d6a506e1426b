"""Raw types, hard symbols, tensors, gzip, and tables whose layout must be worked out."""

import gzip
import io
import pickle
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse
import torch

import pabp_torch as pabp
from pabp_torch.files import soft_values
from pabp_torch.files.soft_values import SoftFile

N = 7
FRAMES = np.random.default_rng(0).integers(-40, 40, (5, N)) + 0.25
H = np.array([[1, 1, 0, 1, 1, 0, 0], [0, 1, 1, 1, 0, 1, 0], [1, 0, 1, 1, 0, 0, 1]])


@pytest.fixture
def write(tmp_path):
    def write(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def read(path, *layout, **options):
    return np.concatenate(list(SoftFile(path, **options).blocks(*layout or [N])))


def saved(save, value, **options):
    file = io.BytesIO()
    save(*((value, file) if save is torch.save else (file, value)), **options)
    return file.getvalue()


def table(rows, entry="{:g}"):
    return "".join(",".join(map(entry.format, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("dtype", "name", "format"),
    [
        ("<i2", "a.s16", "auto"),
        ("<i2", "a", "int16"),
        ("<f8", "a.f64", "auto"),
        ("i1", "a.soft", "auto"),
        ("i1", "pass.S", "auto"),
    ],
)
def test_raw_types(write, dtype, name, format):
    values = FRAMES.astype(dtype).ravel()
    assert np.array_equal(read(write(values.tobytes(), name), format=format), values)


def test_an_unsigned_zero_is_a_sure_zero(write):
    values = np.uint8([0, 255, 127, 128, 3, 200, 90])
    for content in (values.tobytes(), saved(np.save, values), "soft\n" + table(values[:, None])):
        assert read(write(content), format="uint8").tolist() == [127.5 - x for x in values.tolist()]


DATA = bytes.fromhex("05a0ff1c00db")
HEX = {
    "plain": "05a0ff1c00db",
    "lines": "05A0FF\r\n1C00DB\r\n",
    "spaced": "Frames of the pass\n05 a0\tFF 1c\n\n00 db  # last\n",
    "words": "05a0 ff1c 00db",
    "cut inside a byte": "05a0f\nf1c00db",
    "c array": "{0x5, 0xA0, 0xff,\n 0x1c, 0x0, 0xDB};",
    "short numbers": "5 a0 ff 1c 0 db",
    "colons": "05:a0:ff:1c:00:db",
    "offsets": "0000: 05 a0 ff\n0003: 1c 00 db\n",
}


@pytest.mark.parametrize("text", HEX.values(), ids=HEX)
def test_hex_in_any_case_and_spacing(write, text):
    expected = 1 - 2.0 * np.unpackbits(np.frombuffer(DATA, np.uint8))
    assert np.array_equal(read(write(text.encode("utf-16"), "a.hex"), 24, 8), expected)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("05a0f", "half a byte"), ("05a0ff\n1cOOdb", "line 2: '1coodb'"), ("05a0fg1c00", "line 1")],
)
def test_bad_hex_is_refused(write, text, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(write(text), 24, 8, format="hex")


@pytest.mark.parametrize(("n", "width"), [(63, 1), (15, 4), (31, 5), (63, 6), (20, 8), (9, 10)])
def test_hard_symbols_packed_or_apart(write, n, width):
    symbols = np.random.default_rng(0).integers(0, 2**width, (3, n))
    bits = pabp.symbols_to_bits(symbols, width).numpy()
    packed = np.packbits(bits, axis=1)
    forms = [
        ("bytes", packed.tobytes()),
        ("hex", "\n".join(row.tobytes().hex() for row in packed)),
        ("hex", table(symbols, "{:X}")),
    ]
    forms += [("bytes", symbols.astype(np.uint8).tobytes())] * (width <= 8)
    for format, content in forms:
        values = read(write(content), n * width, width, format=format)
        assert np.array_equal(values, 1 - 2.0 * bits.ravel()), content


@pytest.mark.parametrize("n", [7, 10, 15, 23, 31, 32, 63])
@pytest.mark.parametrize(
    "form", ["{:#x}\n", "0x{:016X}, ", "0x{:0{digits}x}\n", "{:x}\n", "{:0{digits}X}\n"]
)
def test_words_as_numbers_are_read_rightly_or_refused_with_the_key(write, n, form):
    bits = np.random.default_rng(0).integers(0, 2, (6, n))
    bits[0], bits[1, :5] = 1, 0
    numbers = [int("".join(map(str, row)), 2) for row in bits]
    path = write("".join(form.format(number, digits=-(-n // 4)) for number in numbers), "a.hex")
    assert np.array_equal(read(path, n, padding="before"), 1 - 2.0 * bits.ravel())
    if form.startswith(("0x", "{:#")) or (form != "{:x}\n" and n != 10):
        assert np.array_equal(read(path, n), 1 - 2.0 * bits.ravel())
    else:
        with pytest.raises(ValueError, match="padding=before"):
            read(path, n)


def test_spare_bits_that_could_be_on_either_side_get_a_warning(write, caplog):
    path, values = write(b"\x5a\x36"), 1 - 2.0 * np.unpackbits(np.uint8([0x5A, 0x36]))
    assert np.array_equal(read(path, 15, format="bytes", padding="before"), values[1:])
    assert np.array_equal(read(path, 15, format="bytes", padding="after"), values[:-1])
    assert not caplog.text
    assert np.array_equal(read(path, 15, format="bytes"), values[:-1])
    assert "padding=before" in caplog.text


TENSOR = torch.from_numpy(FRAMES)
TENSORS = {
    "plain": saved(torch.save, TENSOR),
    "a view": saved(torch.save, TENSOR.T.contiguous().T),
    "columns": saved(torch.save, TENSOR.T.bfloat16()),
    "in a dict": saved(
        torch.save, {"snr": 3, "sent": TENSOR > 0, "llr": torch.nn.Parameter(TENSOR)}
    ),
    "sparse": saved(torch.save, TENSOR.to_sparse()),
    "old": saved(torch.save, TENSOR, _use_new_zipfile_serialization=False),
}


@pytest.mark.parametrize("content", TENSORS.values(), ids=TENSORS)
def test_tensors(write, content):
    assert np.array_equal(read(write(content, "a.pt")), FRAMES.ravel())
    with pytest.raises(ValueError, match=r"a\.pt"):
        read(write(content[:-40], "a.pt"))


def test_nothing_in_a_pt_file_is_executed(write, tmp_path):
    class Touch:
        def __reduce__(self):
            return (tmp_path / "touched").touch, ()

    for content in (saved(torch.save, {"llr": TENSOR, "x": Touch()}), pickle.dumps(Touch())):
        with pytest.raises(ValueError, match=r"a\.pt"):
            read(write(content, "a.pt"))
    assert not (tmp_path / "touched").exists()


PACKED = {
    "a.f64": FRAMES.tobytes(),
    "a.csv": table(FRAMES.T).encode(),
    "a.npy": saved(np.save, FRAMES.T),
    "a.npz": saved(np.savez, FRAMES),
    "a.mat": saved(scipy.io.savemat, {"note": "x", "y": FRAMES}),
    "a.pt": TENSORS["plain"],
}


@pytest.mark.parametrize("name", PACKED)
def test_gzip_holds_any_format(write, name):
    packed = gzip.compress(PACKED[name])
    for saved_as in (name, f"{name}.gz"):
        assert np.array_equal(read(write(packed, saved_as)), FRAMES.ravel())
    with pytest.raises(ValueError, match="damaged or cut off"):
        read(write(packed[:-9], name))


def test_the_limit_applies_to_the_unpacked_size(write, monkeypatch):
    monkeypatch.setattr(soft_values, "MAX_FILE_BYTES", 1000)
    with pytest.raises(ValueError, match="too large: unpacked"):
        SoftFile(write(gzip.compress(bytes(1001)), "a.s8.gz"))


@pytest.mark.parametrize("entry", ["{:g}", "{:.0f}"])
def test_a_first_zero_is_a_heading_only_if_it_is_one_too_many(write, entry):
    values = np.array([float(entry.format(x)) for x in FRAMES.ravel()])
    assert np.array_equal(read(write("0\n" + table(values[:, None], entry))), values)
    values[0] = 0
    assert np.array_equal(read(write(table(values[:, None], entry))), values)
    assert np.array_equal(read(write("0\n" + table(values[:, None], entry))), values)


@pytest.mark.parametrize("count", [2, 5, 2 * N])
def test_a_frame_in_each_column(write, count):
    frames = np.resize(FRAMES, (count, N))
    numbers = table([range(count)])
    labelled = "," + numbers + table(np.column_stack([range(N), frames.T]))
    for text in (table(frames.T), numbers + table(frames.T), labelled):
        assert np.array_equal(read(write(text)), frames.ravel())


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (np.column_stack([range(N), FRAMES[0]]), "looks like a count"),
        (np.column_stack([range(N), np.resize(FRAMES, (N, N))]), "looks like a count"),
        (np.resize(FRAMES, (2 * N, 3)), "along the rows or down the columns"),
        (FRAMES[:, :6], "Check the code"),
    ],
)
def test_wrapped_is_not_suggested_where_it_could_misread(write, rows, complaint):
    with pytest.raises(ValueError, match=complaint) as refusal:
        read(write(table(rows)))
    assert "wrapped=" not in str(refusal.value)


def test_an_unpadded_alist_with_a_long_index_alone_on_its_line(write):
    matrix = np.hstack([np.ones((120, 1), int), np.eye(120, dtype=int)])
    lines = [[121, 120], [120, 2], matrix.sum(0), matrix.sum(1)]
    lines += [np.flatnonzero(line) + 1 for line in (*matrix.T, *matrix)]
    assert np.array_equal(pabp.load_code(write(table(lines).replace(",", " "))).H, matrix)


@pytest.mark.parametrize("ending", ["", "\n1 1 0\n"])
@pytest.mark.parametrize("shifts", [[[0, -1, 2], [104, 3, 0]], [[1, 0, 2], [0, 3, 0]]])
def test_quasi_cyclic_shifts(write, shifts, ending):
    blocks = [[np.roll(np.eye(5), shift, 1) * (shift >= 0) for shift in row] for row in shifts]
    text = "3 2 5\n\n" + table(shifts).replace(",", " ") + ending
    assert np.array_equal(pabp.load_code(write(text)).H, np.block(blocks))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("3 2 5\n0 -1 2\n", "ends after 1 of its 2 rows"),
        ("3 2 5\n0 -1 2\n1 2\n", "line 3: expected 3 shifts"),
        ("3 1 5\n0 -2 2\n", "not -2"),
        ("3 1 5\n0 -1 2\n4 1 1\n", "line 3: after its 1 rows"),
        ("3 2 90000\n0 -1 2\n", "line 1: The code is too large"),
    ],
)
def test_a_bad_qc_file_is_refused(write, text, complaint):
    with pytest.raises(ValueError, match=complaint):
        pabp.load_code(write(text, "a.qc"))


@pytest.mark.parametrize("matrix", [H, scipy.sparse.csc_array(H * 1.0)], ids=["dense", "sparse"])
def test_a_matrix_beside_a_matlab_object(write, matrix):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def unnamed(values):
        flags, shape = element(6, struct.pack("<II", 9, 0)), struct.pack("<ii", 1, len(values))
        return element(14, flags + element(5, shape) + element(1, b"") + element(2, values))

    # An object has no shape, and its contents follow all variables, in one without a name.
    names = b"".join(element(1, name) for name in (b"when", b"MCOS", b"datetime"))
    an_object = element(14, element(6, struct.pack("<II", 17, 0)) + names + unnamed(bytes(6)))
    plain = saved(scipy.io.savemat, {"checks": matrix})
    path = write(plain[:128] + an_object + plain[128:] + unnamed(bytes(40)), "a.mat")
    assert np.array_equal(pabp.load_code(path).H, H)


def test_a_matrix_as_a_tensor_or_in_gzip(write):
    assert np.array_equal(pabp.load_code(write(saved(torch.save, torch.tensor(H) > 0))).H, H)
    code = pabp.load_code(write(gzip.compress(table(H).encode()), "hamming.csv.gz"))
    assert (code.name, code.H.tolist()) == ("hamming", H.tolist())
