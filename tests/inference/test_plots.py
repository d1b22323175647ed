"""The plots draw the tests' own p-values, sets and regions."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import statsmodels_oiv as oiv
from tests.inference.designs import draw, ends

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    return Figure().subplots()


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster"])
def test_curves_are_the_tests_and_bars_their_sets(ax, cov_type):
    results = draw(0, strength=40).fit(cov_type)
    assert results.plot_pvalues(alpha=0.1, ax=ax) is ax.figure
    for method, (label, line) in zip(["wald", "ar", "lm", "clr"], curves(ax).items(), strict=True):
        found = results.conf_set(0, method, 0.1)
        assert label == f"{found.method}: {found:.4g}"
        for value, pvalue in line.get_xydata()[::60]:
            assert_allclose(pvalue, results.weak_iv_test({0: value}, method).pvalue, atol=1e-12)
        bars = [b for b in ax.lines if b.get_marker() == "|" and b.get_color() == line.get_color()]
        assert_allclose([bar.get_xdata() for bar in bars], found.intervals)


def test_rays_get_arrows_and_equal_tests_one_curve(ax):
    results = draw(1, l=1, strength=0).fit("HC1")
    results.plot_pvalues(ax=ax)
    assert [label.split(":")[0] for label in legend(ax)] == ["Wald", "AR = LM = CLR"]
    assert "inf" in legend(ax)[1] and {"<", ">"} <= {line.get_marker() for line in ax.lines}


def test_an_empty_set_is_named_and_a_narrow_piece_drawn(ax):
    results = draw(1, strength=60, invalid=0.5).fit()
    results.plot_pvalues(0, ["ar", "lm"], limits=(-50, 50), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["empty"] and ax.get_xlim() == (-50, 50)
    values, pvalues = list(curves(ax).values())[1].get_data()
    low, high = ends(results.conf_set(0))[-2:]
    assert high - low < 0.1 and pvalues[(low < values) & (values < high)].max() > 0.9


@pytest.mark.parametrize(
    ("pair", "method"), [((0, 1), "ar"), ((1, 0), "clr"), ((0, 1), "wald"), ((3, 0), "lm")]
)
def test_the_outline_of_a_region_is_where_the_test_is_critical(ax, pair, method):
    results = draw(2, m=2, l=4, strength=150).fit()
    assert results.plot_joint_region(*pair, method, ax=ax) is ax.figure
    outline = np.vstack([path.vertices for path in ax.collections[-1].get_paths()])
    drawn = [(outline, method, 0.03)]
    if method != "wald":
        drawn.append((curves(ax)["Wald"].get_xydata(), "wald", 1e-6))
    for points, test, tolerance in drawn:
        for point in points[::25]:
            pvalue = results.weak_iv_test(dict(zip(pair, point, strict=True)), test).pvalue
            assert_allclose(pvalue, 0.05, rtol=tolerance)
    for values, (low, high) in zip(outline.T, (ax.get_xlim(), ax.get_ylim()), strict=True):
        assert low < values.min() and values.max() < high and np.ptp(values) > (high - low) / 2


def test_regions_that_fill_the_frame_or_miss_it():
    full, empty = Figure().subplots(2)
    draw(2, m=2, strength=0).fit().plot_joint_region(0, 1, "ar", alpha=1e-6, ax=full)
    draw(2, m=2, l=4, strength=200, invalid=0.8).fit().plot_joint_region(0, 1, "ar", ax=empty)
    assert len(full.collections) == 1 and legend(full)[0] == "AR"
    assert not empty.collections and "no point" in legend(empty)[0]


@pytest.mark.parametrize("cls", ["LIML", "LinearGMM", "OptimalIV"])
def test_other_models_plot_on_a_figure_of_their_own(cls):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    results = draw(3, l=2, strength=60).model(getattr(oiv, cls)).fit()
    figure = results.plot_pvalues(methods="lm")
    assert legend(figure.axes[0]) == [f"LM: {results.conf_set(0):.4g}"]
    pyplot.close(figure)


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        draw(4).fit().plot_pvalues()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.plot_pvalues(), "Name the coefficient"),
        (lambda r: r.plot_pvalues(0, []), "at least one"),
        (lambda r: r.plot_pvalues(0, ["ar", "k"]), "'clr'"),
        (lambda r: r.plot_pvalues(0, limits=(1, 0)), "low < high"),
        (lambda r: r.plot_joint_region(0, 0), "twice"),
        (lambda r: r.plot_joint_region(0, 1, alpha=95), "between 0 and 1"),
        (lambda r: r.plot_joint_region(0, 1, limits=(0, 1)), "limits must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(draw(4, m=2).fit())
