import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.nonparametric.smoothers_lowess import lowess

from competing._curves.frames import curve_frame
from competing._plots.regression import plot_curves, plot_ratio, plot_schoenfeld
from competing._plots.smooth import local_linear
from competing._plots.style import line_style
from competing.errors import OptionError

from .helpers import MARKUP, results, two_level

matplotlib = pytest.importorskip("matplotlib")
TIMES = np.arange(1.0, 5)


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    figure = Figure(layout="constrained")
    yield figure.subplots()
    figure.draw_without_rendering()


def curves(labels, key="group"):
    values = np.outer(np.arange(1, len(labels) + 1), TIMES) / 100
    return curve_frame({key: labels}, TIMES, values, 0.01, (values / 2, values * 2))


def test_curves_are_steps_that_differ_in_grey_too(ax):
    frame = curves(list("fedcba"))
    assert plot_curves(frame, keys=["group"], ax=ax) is ax
    assert_array_equal(np.ravel([line.get_ydata() for line in ax.lines]), frame["estimate"])
    assert {line.get_drawstyle() for line in ax.lines} == {"steps-post"}
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("fedcba")
    assert len(ax.collections) == 6
    assert (ax.get_xlim()[0], ax.get_ylim()[0]) == (0, 0)
    for part in ["color", "linestyle"]:
        assert len({line_style(j)[part] for j in range(6)}) == 6


def test_a_second_call_adds_to_the_axes(ax):
    frame = curves(["a"])
    plot_curves(frame, ax=ax, limits=False)
    plot_curves(frame[["time"]].assign(estimate=5.0), ax=ax)
    assert not ax.collections
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert ax.get_ylim()[1] >= 5


def test_thousands_of_curves_are_one_artist(ax):
    plot_curves(curves(range(2000)), keys=["group"], ax=ax, limits=False)
    assert len(ax.lines) == 1 and np.isnan(ax.lines[0].get_ydata()).sum() == 1999


def test_labels_show_as_typed(ax):
    import io

    plot_curves(curves(["_a", r"$\bad$"]), keys=["group"], ax=ax, xlabel="$5 to $6")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    for label in ["_a", r"$\bad$", "$5 to $6"]:
        assert f">{label}<" in svg.getvalue()


def test_a_ratio_has_a_log_axis_and_gaps_where_it_is_undefined(ax):
    ratio = np.array([0, 2, 3, np.inf])
    plot_ratio(curve_frame({"term": MARKUP}, TIMES, ratio, 1, (0 * TIMES, ratio * 1e300)), ax=ax)
    guide, curve = ax.lines
    assert ax.get_yscale() == "log" and list(guide.get_ydata()) == [1, 1]
    assert_array_equal(curve.get_ydata(), [np.nan, 2, 3, np.nan])
    assert 0.01 < ax.get_ylim()[0] < 1 and 3 < ax.get_ylim()[1] < 200


def test_the_smooth_is_lowess():
    rng = np.random.default_rng(0)
    x = np.sort(rng.exponential(size=300))
    y = np.sin(x) + rng.normal(size=300)
    grid, fitted = local_linear(x, y, 0.5)
    assert_allclose(fitted, lowess(y, x, frac=0.5, it=0, xvals=grid), atol=1e-7)


@pytest.mark.parametrize("x", [[1.0], [2.0] * 9, [1.0] * 8 + [2.0], [0.0] * 5 + [1e9] * 5])
def test_the_smooth_of_tied_times_is_their_mean(x):
    x, y = np.array(x), np.arange(len(x), dtype=float)
    fitted = local_linear(x, y, 0.3)[1]
    assert np.isfinite(fitted).all()
    assert_allclose(fitted[0], y[x == x[0]].mean())


def test_schoenfeld_thins_the_points_but_not_the_smooth(ax):
    times = np.random.default_rng(0).random(100_000)
    plot_schoenfeld(times, 2 * times - 1, term=MARKUP, ax=ax, reference=0.25)
    guide, smooth = ax.lines
    assert list(guide.get_ydata()) == [0.25, 0.25]
    assert_allclose(smooth.get_ydata(), 2 * smooth.get_xdata() - 1, atol=1e-9)
    assert len(ax.collections[0].get_offsets()) == 5000 and "100,000" in ax.get_title("right")
    with pytest.raises(OptionError, match="span"):
        plot_schoenfeld(times, times, term="x", ax=ax, span=2)


def test_the_forest_plot_shows_the_tidy_frame(ax):
    res = two_level()
    assert res.plot_forest("trt", alpha=0.1, ax=ax) is ax
    want = res.tidy(True, alpha=0.1).query("term == 'trt'")
    assert_allclose([line.get_xdata() for line in ax.lines[1::2]], want[["lower", "upper"]])
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == ["Cause: 1", "trt", "Cause: 2", "trt"]
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "Hazard ratio (90% CI)")
    with pytest.raises(OptionError, match="Did you mean 'trt'"):
        res.plot_forest("trtt", ax=ax)
    with pytest.raises(OptionError, match="one matplotlib Axes"):
        res.plot_forest(ax=[ax])


def test_the_forest_plot_marks_an_estimate_beyond_its_axis(ax):
    results(["a", "b"], [1e9, 0.1], np.diag([1e18, 0.01])).plot_forest(ax=ax)
    assert ax.lines[2].get_marker() == ">" and ax.get_xlim()[1] < 2


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        results(["a"]).plot_forest()


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, competing._report, competing._resampling, competing._plots.regression\n"
        "print(*{'matplotlib', 'statsmodels', 'joblib', 'tqdm'} & set(sys.modules))"
    )
    root = Path(__file__).parents[2]
    assert not subprocess.check_output([sys.executable, "-c", code], cwd=root).strip()
