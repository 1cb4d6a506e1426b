import pytest

from pabp_torch.analysis.curves import find_curves

POINTS = [(3.0, 0.2), (4.5, 0.0015)]


def read(folder, text, encoding="utf-8"):
    (folder / "Jiang.csv").write_bytes(text.encode(encoding))
    return find_curves([folder / "Jiang.csv"])


def points(curve, metric="fer"):
    return [(sample.x, pytest.approx(sample.y)) for sample in curve.samples(metric)]


@pytest.mark.parametrize(
    "text",
    [
        "ebn0_db,fer\n3,0.2\n4.5,1.5e-3",
        "Eb/N0 (dB);BLER\r\n4,5;1,5E-03\r\n;\r\n3;0,2\r\n",
        'FER against Eb/N0\n\n"Eb/No\n[dB]",WER,\n3,"0,2",\n# FER of Eb/N0\n4.5,0.15%,\nFig. 3\n',
        "$E_b/N_0$\tFrame error rate (%)\r3 dB\t20\r4.5 dB\t0.15\r5 dB\t-\r",
        "EbNo (dB)   P_e\n 3   2×10⁻¹\n 4.5   1.5*10^-3\n",
        "# Eb/N0 | FRA | FE | FER\n#-------|\n3.00 | 500 | 100 | 2.00e-01\n4.50 | | | 1.50e-03\n",
        ",EbN0dB,errors per frame,log10 FER,CER\n0,3,0.5,-0.7,.2\n1,4.5,0.1,-2.8,.0015\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_usual_spellings(tmp_path, text, encoding):
    (curve,) = read(tmp_path, text, encoding)
    assert (curve.label, points(curve), curve.setting) == ("Jiang", POINTS, None)


def test_curves_come_in_columns_or_in_rows(tmp_path, caplog):
    curves = read(tmp_path, "SNR,FER (ABP),BER (ABP),KV FER\n3,0.2,0.01,\n4.5,0.0015,,0.5\n")
    assert [(x.label, points(x)) for x in curves] == [("ABP", POINTS), ("KV", [(4.5, 0.5)])]
    assert points(curves[0], "ber") == [(3, 0.01)] and "SNR to be Eb/N0" in caplog.text
    text = "Decoder;Eb/N0;FER;frames;frame errors\n#1;3;0,025;4.000;100\nKötter;3;0,5;;50\n"
    counts = {x.label: x.samples("fer")[0][-2:] for x in read(tmp_path, text, "cp1252")}
    assert counts == {"#1": (100, 4000), "Kötter": (50, 100)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3,0.2\n4,0.1", "needs a header"),
        ("Es/N0,FER\n3,0.2", "needs a header"),
        ("EbN0,FER\n3,20", "line 2: fer is '20'"),
        ("EbN0,FER\n3,0,2", "line 2: .*decimal comma"),
        ("EbN0,FER\n3,0.2\n4;0.1", "line 3: Eb/N0 is '4;0.1'"),
        ("EbN0,FER\n#DIV/0!,0.2", "line 2: Eb/N0"),
        ("EbN0,FER\n,0.2", "Eb/N0 is missing"),
        ("EbN0,FER\n3,0.2\n3,0.1", "two rows at 3 dB"),
        ("EbN0,FER,BLER\n3,0.2,0.1", "same meaning"),
        ("EbN0,FER\n", "no row"),
        ("code,decoder,ebn0_db,frames,frame_errors,fer,format_version\na,b,3,9,1,0.1,9", "newer"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, text)
