import io
import itertools
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import pabp_torch as pabp

# With a zero column, a zero row and a redundant row.
H = np.array(
    [
        [1, 1, 0, 1, 1, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, 0],
        [0, 1, 1, 1, 0, 0, 1, 0],
        [1, 0, 1, 1, 0, 0, 0, 1],
        [1, 0, 1, 0, 1, 0, 1, 0],
    ]
)


def dense(separator=" ", end="\n", entry="{}"):
    return "".join(separator.join(map(entry.format, row)) + end for row in H)


def alist(*, padded=True, rows=True):
    weights = [H.sum(0), H.sum(1)]
    lines = [H.shape[::-1], [weight.max() for weight in weights], *weights]
    for matrix in [H.T, H][: 1 + rows]:
        for line in matrix:
            ones = np.flatnonzero(line) + 1
            lines.append([*ones, *[0] * (matrix.sum(1).max() - len(ones)) * padded])
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def with_line(text, number, line):
    lines = text.splitlines()
    lines[number - 1] = line
    return "\n".join(lines)


def saved(save, *args, **options):
    file = io.BytesIO()
    save(file, *args, **options)
    return file.getvalue()


@pytest.fixture
def load(tmp_path):
    def load(content, name="matrix.dat", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pabp.load_code(path, **options)

    return load


TEXTS = {
    "alist": alist(),
    "unpadded": alist(padded=False),
    "short alist": alist(rows=False),
    "short and unpadded": alist(padded=False, rows=False),
    "alist with comments": "# 3 4\n" + alist().replace("\n", "  # a note\n"),
    "alist with tabs": alist().replace(" ", "\t"),
    "spaces": dense(),
    "commas": dense(","),
    "commas and spaces": dense(", "),
    "semicolons": dense(";"),
    "tabs": dense("\t"),
    "digits": dense(""),
    "quoted": dense(",", entry='"{}"'),
    "savetxt": dense(entry="{:.18e}"),
    "decimal commas": dense(";", entry="{},0"),
    "sizes first": "8 5\n" + dense(),
    "row ends": dense(end=";\n"),
    "matlab": f"H = [ ...\n{dense(end='; ...' + chr(10))}];",
    "matlab on a line": f"H = [{dense(',', ';')}];",
    "python": json.dumps(H.tolist()),
    "numpy print": np.array2string(H.astype(float), max_line_width=20),
    "numpy repr": repr(H),
    "pandas": ",0,1,2,3,4,5,6,7\n"
    + "".join(f"{i},{r}\n" for i, r in enumerate(dense(",").split())),
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_text_reads_the_same_however_it_was_saved(load, text):
    forms = [text, text.rstrip(), text.replace("\n", "\r\n"), "\n" + text.replace("\n", " \n\n")]
    forms += [f"{title}\n{text}" for title in ("Prüfmatrix [8, 5]", "5 x 8 matrix, by rows", "H")]
    for form, encoding in itertools.product(forms, ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]):
        code = load(form.encode(encoding))
        assert np.array_equal(code.H, H), (form, encoding)
    assert (code.name, code.k_bits) == ("matrix", 5)


ARRAYS = {
    "a.npy": saved(np.save, H.astype(bool)),
    "fortran.npy": saved(np.save, np.asfortranarray(H, dtype=">f8")),
    "a.npz": saved(np.savez_compressed, G=H[:2], H=H),
    "unnamed.npz": saved(np.savez, H, n=8),
    "sparse.npz": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(H)),
    "a.mat": saved(scipy.io.savemat, {"name": "x", "n": 8, "G": H[:2], "H": H.astype("i4")}),
    "packed.mat": saved(scipy.io.savemat, {"n": 8, "checks": H > 0}, do_compression=True),
    "sparse.mat": saved(scipy.io.savemat, {"H": scipy.sparse.csc_array(H * 1.0)}),
    "old.mat": saved(scipy.io.savemat, {"H": H * 1.0}, format="4"),
    "octave.mat": f"# name: H\n# type: matrix\n{dense()}".encode(),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_arrays(load, name):
    assert np.array_equal(load(ARRAYS[name], name).H, H)


@pytest.mark.parametrize("name", [name for name in ARRAYS if name != "octave.mat"])
def test_a_cut_off_array_is_refused(load, name):
    for share in (0.05, 0.3, 0.6, 0.95):
        with pytest.raises(ValueError, match=name):
            load(ARRAYS[name][: int(share * len(ARRAYS[name]))], name)


def test_a_generator_matrix_must_be_declared_and_encodes_as_given(load):
    G = H[[3, 0, 2]]
    content = saved(np.savez, G=G)
    with pytest.raises(ValueError, match="generator=true"):
        load(content)
    code = load(content, generator=True)
    assert np.array_equal(code.encode(np.eye(3)), G)
    assert np.array_equal(code.message(G), np.eye(3))


def test_a_transposed_matrix(load):
    assert np.array_equal(load(saved(np.save, H.T), transposed=True).H, H)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "is empty"),
        ("Only a title\n", "no rows"),
        (bytes(range(256)), "not a text"),
        ("\n".join(alist().splitlines()[:9]), "line 9: the file ends"),
        ("\n".join(alist().splitlines()[:15]), "line 15: the file ends"),
        (alist() + "1 2\n", "line 18: the file goes on"),
        (with_line(alist(), 3, "3 2 3 3"), "line 3: expected 8 column weights"),
        (with_line(alist(), 5, "1 4 0"), "line 5: column 1 has weight 3"),
        (with_line(alist(), 5, "1 4 6"), "line 5: .* the last is 5"),
        (with_line(alist(), 5, "1 4 4"), "line 5: .* twice"),
        (with_line(alist(), 13, "1 2 4 6"), "line 13: .* contradicts"),
        (with_line(alist(rows=False), 5, "2 4 5"), "line 4: row 1 has weight 4"),
        (with_line(alist(), 1, "8 5 64"), r"non-binary alist over GF\(64\)"),
        (with_line(alist(), 5, "1 7 4 2 5 3"), "line 5: this is a non-binary alist"),
        ("900000 450000\n3 6\n", "line 1: The code is too large"),
        ("1 4 8 12\n3 4 5 12\n2 4 6 10\n", "holds row lists"),
        ("1 2 4\n2 3 5\n1 3 6\n", "holds row lists"),
        ("6 3\n0 1 3\n1 2 4 5\n0 2\n", "holds row lists"),
        ("4 1 8 2\n3 7 5 6\n6 4 2 9\n", "not 0 or 1.* such row lists"),
        (dense()[:-5], "line 5: this row has 6 entries"),
        ("[" + dense(), "line 5: the file ends inside"),
        (with_line(dense(), 2, "0 0 0 10 0 0 0 0"), "line 2: the entry 10"),
        (with_line(dense(), 1, "l 1 0 1 1 0 0 0"), "line 1: 'l' is not a number"),
        (with_line(dense(""), 1, "1101l000"), "line 1: 'l' is not a number"),
        (with_line(dense(), 3, "more rows"), "line 3: 'more' is not a number"),
        (with_line(dense(","), 2, "0,,0,0,0,0,0,0"), "line 2: value 2 is missing"),
        (saved(np.save, np.array([[{}, {}]])), "type object"),
        (saved(np.savez, A=H, B=H), "variable=NAME"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400), "-v7"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_cause(load, content, complaint):
    with pytest.raises(ValueError, match=complaint):
        load(content)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(ValueError, match="too large"):
        pabp.load_code(tmp_path / "huge")
