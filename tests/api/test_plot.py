import pytest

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
