import io
import pickle
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from influmodels._errors import InflumodelsError
from influmodels.models.linear.variance.plots import insensitivity_interval, insensitivity_region
from influmodels.models.pca.plots import outlier_map, scree
from influmodels.reporting import plots

# Read as mathematics, this would fail to draw.
NOT_MATHS = r"$\nope{$"


@pytest.fixture
def ax():
    figure = Figure(figsize=(5.2, 3.9), layout="constrained")
    FigureCanvasAgg(figure)
    return figure.add_subplot()


def labels(ax):
    return [text.get_text() for text in ax.texts if text.get_visible()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def points(ax):
    clouds = [c for c in ax.collections if c.get_offset_transform() == ax.transData]
    return np.vstack([np.asarray(cloud.get_offsets()) for cloud in clouds])


def overlaps(ax):
    ax.figure.draw_without_rendering()
    texts = [*ax.texts, ax.xaxis.label, ax.yaxis.label]
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        texts += [t.label1 for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
    texts += ax.get_legend().get_texts() if ax.get_legend() else []
    boxes = [
        (t.get_text(), t.get_window_extent()) for t in texts if t.get_visible() and t.get_text()
    ]
    return [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]


def disc(radius):
    return lambda theta: np.linalg.norm(theta - 1, axis=1) - radius


def region(excess, ax, **changes):
    arguments = {
        "names": (NOT_MATHS, "residual"),
        "assumed": np.ones(2),
        "estimate": np.array([1.5, -0.2]),
        "confidence": np.array([[0.9, -0.3], [-0.3, 0.4]]),
        "tolerances": np.array([[0.5, 1.5], [0.5, 1.5]]),
    }
    return insensitivity_region(excess, ax=ax, **(arguments | changes))


def awkward_plots():
    """Every plot, with long labels, a missing value and four rows on one spot."""
    index = pd.Index([f"{NOT_MATHS} a long hospital name {i}" for i in range(30)], name=NOT_MATHS)
    x, y = (pd.Series(v, index, name=NOT_MATHS) for v in np.random.default_rng(0).random((2, 30)))
    x.iloc[:4] = y.iloc[:4] = 5
    y.iloc[9] = np.nan
    pairs = pd.DataFrame(np.outer(x, y), index, index).mask(np.eye(30, dtype=bool))
    both = pd.concat([x, y], axis=1)
    return {
        "row": lambda ax: plots.by_row(y, ylabel=NOT_MATHS, limit=2, limit_label=NOT_MATHS, ax=ax),
        "against": lambda ax: plots.by_row(y, ylabel="h*", against=x, ax=ax),
        "leverage": lambda ax: plots.leverage_residual(x, y, x * y, ylabel=NOT_MATHS, ax=ax),
        "pairs": lambda ax: plots.pair_map(pairs, label=NOT_MATHS, signed=False, ax=ax),
        "curvature": lambda ax: plots.curvature_directions(both, [1, -1], target=NOT_MATHS, ax=ax),
        "path": lambda ax: plots.overturn_path(y[:11], ylabel=NOT_MATHS, threshold=0, ax=ax),
        "scree": lambda ax: scree(y.sort_values(ascending=False), kept=2, ax=ax),
        "outliers": lambda ax: outlier_map(
            x, y, x > 2, score_cutoff=2, orthogonal_cutoff=None, ax=ax
        ),
        "region": lambda ax: region(disc(0.5), ax),
        "interval": lambda ax: insensitivity_interval(
            name=NOT_MATHS, assumed=1, lower=0, upper=np.inf, estimate=-1, half_width=2, ax=ax
        ),
    }


@pytest.mark.parametrize("name", awkward_plots())
def test_text_is_literal_and_never_overlaps(name, ax):
    before = plt.get_fignums()
    assert awkward_plots()[name](ax) is ax.figure
    assert overlaps(ax) == []
    assert plt.get_fignums() == before


def test_labels_stay_apart_after_a_resize(ax):
    awkward_plots()["against"](ax)
    for size in [(9, 7), (4, 3)]:
        ax.figure.set_size_inches(size)
        assert overlaps(ax) == []
        assert len(labels(ax)) >= 4


def test_a_new_figure_belongs_to_pyplot_saves_and_pickles():
    figure = awkward_plots()["row"](None)
    assert plt.fignum_exists(figure.number)
    plt.close(figure)
    for form in ("png", "pdf"):
        pickle.loads(pickle.dumps(figure)).savefig(io.BytesIO(), format=form, bbox_inches="tight")


def test_a_subfigure_gives_the_whole_figure():
    figure = Figure()
    assert awkward_plots()["scree"](figure.subfigures(1, 2)[0].add_subplot()) is figure


def test_labels_follow_positions_when_the_index_repeats(ax):
    values = pd.Series([1.0, -9, np.inf, 3], ["a", "a", "c", "b"])
    against = pd.Series([40, 30, 20, 10], ["b", "c", "a", "a"], name="dose")
    plots.by_row(values, ylabel="h*", against=against, limit=2, ax=ax)
    assert [(t.get_text(), t.xy) for t in ax.texts] == [
        ("a", (30, -9)),
        ("b", (10, 3)),
        ("a", (40, 1)),
    ]
    assert ax.get_xlabel() == "dose"
    assert "1 row (c)" in legend(ax)[-1]
    assert {line.get_ydata()[0] for line in ax.lines} == {-2, 0, 2}


DAYS = pd.Series(pd.to_datetime(["2020-03-01", None, "2020-01-01"]))


@pytest.mark.parametrize(
    "against", [DAYS, DAYS.dt.tz_localize("Asia/Tokyo"), DAYS.dt.to_period("M"), DAYS.dt.date]
)
def test_against_dates(against, ax):
    plots.by_row(pd.Series([3.0, 2, 1]), ylabel="y", against=against, ax=ax)
    assert [f"{dates.num2date(x):%F}" for x in points(ax)[:, 0]] == ["2020-03-01", "2020-01-01"]


@pytest.mark.parametrize(
    "against",
    [["b", None, "a"], pd.Categorical(["lo", None, "hi"], ["lo", "hi"]), [True, None, False]],
)
def test_against_categories(against, ax):
    plots.by_row(pd.Series([3.0, 2, 1]), ylabel="y", against=pd.Series(against), ax=ax)
    names = [tick.get_text() for tick in ax.get_xticklabels()]
    assert [names[round(x)] for x in points(ax)[:, 0]] == [str(against[0]), str(against[2])]


def test_cut_labels_stay_distinct(ax):
    names = [f"General Hospital {side} of the river" for side in ("east", "west")]
    plots.by_row(pd.Series([1.0, 2], names), ylabel="y", ax=ax)
    assert len(set(labels(ax))) == len({t.get_text() for t in ax.get_xticklabels()}) == 2


@pytest.mark.parametrize("values", [[], [np.nan] * 3, [0.0] * 3, [1.0]])
def test_little_or_nothing_to_draw(values):
    s = pd.Series(values, dtype=float)
    figure = Figure(figsize=(9, 7))
    axes = figure.subplots(2, 2).ravel()
    plots.by_row(s, ylabel="y", limit=np.nan, ax=axes[0])
    plots.leverage_residual(s, s, s, ylabel="y", ax=axes[1])
    outlier_map(s, s, s > 0, score_cutoff=None, orthogonal_cutoff=0.0, ax=axes[2])
    plots.overturn_path(s, ylabel="y", threshold=0, ax=axes[3])
    figure.draw_without_rendering()
    assert labels(axes[0]) == (["0"] if values == [1.0] else [])


def test_a_million_rows_keep_their_extremes_and_their_trend(ax):
    x, noise = np.random.default_rng(0).normal(size=(2, 1_000_000))
    y = 0.1 * x + noise
    plots.by_row(pd.Series(y), ylabel="h*", against=pd.Series(x), ax=ax)
    drawn = points(ax)
    assert len(drawn) < 60_000
    assert np.isin(y[np.abs(y) > 4.4], drawn[:, 1]).all()
    assert np.isin([x.min(), x.max()], drawn[:, 0]).all()
    assert labels(ax) == [str(row) for row in np.argsort(-np.abs(y))[:5]]
    assert np.polyfit(*ax.lines[-1].get_data(), 1)[0] == pytest.approx(0.1, abs=0.005)
    assert overlaps(ax) == []


def test_pair_map_centres_signs_and_outlines_the_largest(ax):
    matrix = pd.DataFrame([[np.nan, 1, -4], [1, np.nan, 2], [-4, 2, np.nan]])
    plots.pair_map(matrix, label="interaction", signed=True, ax=ax)
    assert ax.images[0].get_clim() == (-4, 4)
    assert {patch.get_xy() for patch in ax.patches} == {(1.5, -0.5), (-0.5, 1.5)}


def test_a_long_path_names_its_last_and_first_removals(ax):
    path = pd.Series(np.linspace(1, -0.01, 3001), [None, *range(101, 3101)])
    plots.overturn_path(path, ylabel="slope", threshold=0, ax=ax)
    assert [(t.get_text(), t.xy[0]) for t in ax.texts[:2]] == [("3100", 3000), ("101", 1)]


def test_outlier_map_labels_only_outliers_by_distance_over_cutoff(ax):
    x, y = pd.Series([1.0, 30, 1, 9], list("abcd")), pd.Series([0.1, 0.1, 5, 0.1], list("abcd"))
    outlier_map(x, y, (x > 10) | (y > 1), score_cutoff=10, orthogonal_cutoff=1, ax=ax)
    assert labels(ax) == ["c", "b"]


@pytest.mark.parametrize("radius", [1e-3, 0.5, 2])
def test_region_and_confidence_set_lie_on_their_equations(radius, ax):
    region(disc(radius), ax)
    outline = ax.patches[0].get_xy()
    on_circle = np.isclose(np.linalg.norm(outline - 1, axis=1), radius, rtol=1e-3)
    assert np.all(on_circle | np.isclose(outline.min(axis=1), 0))
    assert outline.min() >= 0
    assert min(ax.get_xlim()[1], ax.get_ylim()[1]) > 1 + radius
    d = max((line.get_xydata() for line in ax.lines), key=len) - [1.5, -0.2]
    inverse = np.linalg.inv([[0.9, -0.3], [-0.3, 0.4]])
    np.testing.assert_allclose(np.einsum("ij,jk,ik->i", d, inverse, d), 1)


def test_an_unbounded_region_runs_off_the_plot(ax):
    region(lambda theta: theta[:, 0] - 2, ax, tolerances=np.array([[0, 2], [0, np.inf]]))
    right, top = ax.patches[0].get_xy().max(axis=0)
    assert right == pytest.approx(2, abs=1e-5)
    assert top > ax.get_ylim()[1]


def test_bad_input_is_refused_before_a_figure_opens():
    before, s = plt.get_fignums(), pd.Series([1.0, 2])
    with pytest.raises(InflumodelsError, match="against has 1"):
        plots.by_row(s, ylabel="y", against=s[:1])
    with pytest.raises(InflumodelsError, match="one Matplotlib Axes"):
        scree(s, kept=1, ax=Figure())
    with pytest.raises(InflumodelsError, match="square"):
        plots.pair_map(s.to_frame(), label="", signed=True)
    with pytest.raises(InflumodelsError, match="2 directions"):
        plots.curvature_directions(s.to_frame(), [1.0], target="x")
    with pytest.raises(InflumodelsError, match="assumed"):
        region(disc(-1), None)
    assert plt.get_fignums() == before
