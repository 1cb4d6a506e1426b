import pytest
from matplotlib.figure import Figure

import pabp_torch as pabp

CODE = pabp.get_code("rs15_11")


@pytest.fixture(scope="module")
def rows():
    decoders = ["bm", pabp.get_decoder("abp", CODE, rho=2)]
    return [pabp.sweep(CODE, each, [2, 3, 12], max_frames=300) for each in decoders]


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_rows_and_folders_are_drawn_under_their_titles(rows, tmp_path):
    pabp.sweep(CODE, "bm", 2, max_frames=50, output_dir=tmp_path, label="bm (mine)")
    figure = pabp.plot([*rows, tmp_path], bounds=[])
    assert legend_of(figure)[:3] == ["Berlekamp-Massey", "ABP (rho=2)", "bm (mine)"]
    assert (figure.get_suptitle(), figure.axes[0].get_yscale()) == ("RS(15,11)", "log")
    assert list(figure.axes[0].lines[0].get_ydata()) == [row["fer"] for row in rows[0][:2]]
    assert legend_of(pabp.plot(rows[0] + rows[1])) == legend_of(pabp.plot(rows))
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(("curves", "length"), [(1, 3), (9, 20), (3, 150)])
def test_the_legend_is_inside_the_figure_and_covers_nothing(rows, curves, length):
    labels = [f"{number} {'a decoder ' * 20}"[:length] for number in range(curves)]
    figure = pabp.plot([[row | {"label": label} for row in rows[0]] for label in labels])
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert not box.overlaps(figure.axes[0].get_tightbbox())
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


@pytest.mark.parametrize(("metric", "drawn"), [("fer", 1), ("ber", 0), ("codeword_ber", 0)])
def test_a_point_without_errors_bounds_only_the_fer(rows, metric, drawn):
    for points in (rows[0], rows[0][2:]):
        figure = pabp.plot(points, metrics=metric, bounds=[])
        assert sum(12 in line.get_xdata() for line in figure.axes[0].lines) == drawn
        assert legend_of(figure)[-1].startswith("No errors")
        figure.draw_without_rendering()


def test_a_users_channel_gets_no_bounds_of_ours(rows):
    assert "Hard decision" in legend_of(pabp.plot(rows[0][:2]))
    assert len(legend_of(pabp.plot([row | {"channel": "wire"} for row in rows[0][:2]]))) == 1


@pytest.mark.parametrize(("given", "cause"), [([], "no results"), (3, "not int"), ([{}], "code")])
def test_other_things_are_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        pabp.plot(given)


def made_up(label, points, **columns):
    """Rows with a million frames, from (Eb/N0, errors, ML errors)."""
    shared = {"code": "rs15_11", "decoder": "x", "label": label, "frames": 10**6} | columns
    return [shared | {"ebn0_db": x, "frame_errors": n, "ml_errors": ml} for x, n, ml in points]


def drawn(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def test_the_default_fits_a_column_and_any_size_holds_its_text(rows):
    assert pabp.plot(rows, bounds=[]).get_figwidth() == 3.5
    figure = pabp.plot(rows, size=(4, 3.5), font_size=10, font="stixgeneral")
    figure.draw_without_rendering()
    assert figure.get_size_inches().tolist() == [4, 3.5]
    axes, box = figure.axes[0], figure.get_tightbbox()
    texts = [*figure.legends[0].get_texts(), axes.xaxis.label, *axes.get_yticklabels()]
    assert {(x.get_fontsize(), x.get_fontname()) for x in texts} == {(10, "STIXGeneral")}
    assert box.x0 >= 0 and box.y0 >= 0 and box.x1 <= 4 and box.y1 <= 3.5


def test_own_axes_keep_what_they_hold(rows):
    other, axes = Figure().subplots(1, 2)
    axes.plot([1, 2], [0.5, 1e-7], label="mine")
    assert pabp.plot(rows[0][:2], ax=axes, bounds="hard") is axes.figure
    pabp.plot([{"EbN0": 9, "BLER": 0.1, "label": "$_"}], ax=axes, bounds=[])
    labels = [text.get_text() for text in axes.get_legend().get_texts()]
    assert labels == ["mine", "Berlekamp-Massey", "Hard decision", "$_"]
    assert len({line.get_color() for line in axes.lines}) == 4 and not other.has_data()
    assert axes.get_xlim()[0] < 1 < 9 < axes.get_xlim()[1] and axes.get_ylim()[0] <= 1e-7
    axes.figure.draw_without_rendering()


def test_each_setting_has_its_own_bounds_and_the_others_are_named(caplog):
    points, fsk = [(4, 10**5, 0), (9, 10, 0)], {"modulation": "fsk16"}
    results = made_up("A", points) + made_up("A", points, **fsk)
    results += made_up("A", points, **fsk, soft_input="symbols")
    figure = pabp.plot(results, bounds=["hard", "rcu"])
    assert figure.get_suptitle() == "RS(15,11)"
    assert legend_of(figure) == [
        *("A, BPSK", "A, 16-FSK, bit LLRs", "A, 16-FSK, symbol likelihoods"),
        *("Hard decision, BPSK", "RCU bound, BPSK", "Hard decision, 16-FSK"),
    ]
    levels, rates = drawn(figure)["Hard decision, 16-FSK"].get_data()
    assert rates == pytest.approx(pabp.bound("hard", CODE, levels, **fsk))
    assert "Leaving out rcu for RS(15,11), 16-FSK, symbol likelihoods: " in caplog.text


def test_a_distant_bound_widens_the_axes():
    figure = pabp.plot(made_up("A", [(6, 10**5, 0), (7, 400, 0)], code="rs255_239"), bounds="rcu")
    assert 4.2 < figure.axes[0].get_xlim()[0] < 4.5


def test_the_ml_bound_does_not_dip_to_a_weak_decoder():
    strong = made_up("strong", [(2, 10**5, 10**5), (3, 10**4, 10**4), (5, 100, 100)])
    weak = [(1, 9 * 10**5, 2 * 10**5), (2, 10**5, 900), (2.5, 10**5, 500), (3.5, 10**5, 1500)]
    weak = made_up("weak", [*weak, (4, 10**4, 400), (6, 1000, 2)])
    levels, rates = drawn(pabp.plot(strong + weak, bounds="ml"))["ML lower bound"].get_data()
    assert dict(zip(levels, rates, strict=True)) == {2: 0.1, 3: 0.01, 5: 1e-4, 6: 2e-6}
