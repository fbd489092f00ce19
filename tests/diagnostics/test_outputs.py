"""Summaries, plots and reports of every model."""

import csv
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import CASES, DATA, N, make_data
from numpy.testing import assert_allclose

import influmodels as im

pytestmark = pytest.mark.filterwarnings("ignore:.*swaps components")
BY_NAME = {case.name: case for case in CASES}
MARKUP = "<b>=$x_1$ & 5%</b>"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def points(figure):
    axes = figure.axes[0]
    drawn = [c.get_offsets() for c in axes.collections] + [line.get_xydata() for line in axes.lines]
    return np.vstack([np.asarray(part) for part in drawn if len(part)])


def has_point(figure, x, y):
    return np.isclose(points(figure), [x, y]).all(axis=1).any()


@pytest.mark.parametrize("name", ["ols", "mvols-across", "york", "pca", "pfa"])
def test_plots_show_the_tables_numbers(name):
    case = BY_NAME[name]
    influence, worst = case.results.influence(), DATA["w"].idxmax()
    expected = {
        ("distance", None): influence.summary_frame()["distance"],
        ("local", None): influence.local().direction,
        ("influence_function", case.target): influence.influence_function()[case.target],
    }
    for (kind, target), values in expected.items():
        figure = influence.plot(kind, target=target, against="w")
        assert has_point(figure, DATA["w"].max(), values[worst])
        assert values.abs().idxmax() in [text.get_text() for text in figure.axes[0].texts]
    directions = influence.curvature(case.target).directions
    assert has_point(influence.plot("curvature", target=case.target), *directions.loc[worst])
    top = influence.interaction(case.target, top=1).iloc[0]
    axes = influence.plot("interaction", target=case.target).axes[0]
    cells = np.ma.concatenate(
        [part.get_array().ravel() for part in [*axes.images, *axes.collections]]
    )
    assert np.abs(cells).max() == pytest.approx(abs(top["value"]))
    assert set(top["rows"]) <= {label.get_text() for label in axes.get_yticklabels()}


def test_plots_of_one_model_only():
    linear = BY_NAME["ols"].results.influence()
    row = linear.summary_frame().iloc[3]
    figure, axes = plt.subplots()
    assert linear.plot("leverage", ax=axes) is figure
    assert has_point(figure, row["hat_diag"], row["student_resid"])
    fitted = linear.results.fittedvalues.iloc[3]
    assert has_point(linear.plot(against="fitted"), fitted, row["distance"])
    assert has_point(linear.plot("overturn", target="Intercept"), 0, linear.results.params.iloc[0])

    robust = im.pca("v1 + v2 + v3", DATA, ncomp=1).fit(method="robust")
    assert has_point(robust.influence().plot("scree"), 2, robust.eigenvals["PC2"])
    distances = robust.score_distance.iloc[0], robust.orthogonal_distance.iloc[0]
    assert has_point(robust.influence().plot("outlier_map"), *distances)
    for influence, kind in [
        (linear, "scree"),
        (linear, "outlier_map"),
        (robust.influence(), "leverage"),
    ]:
        with pytest.raises(im.InflumodelsError, match="is for"):
            influence.plot(kind)
    with pytest.raises(im.InflumodelsError, match="takes no against"):
        linear.plot("leverage", against="a")


def test_groups_are_plotted_against_their_mean():
    influence = BY_NAME["ols"].results.influence(groups="firm")
    mean, distance = DATA.groupby("firm")["a"].mean(), influence.summary_frame()["distance"]
    assert has_point(influence.plot(against="a"), mean[30], distance[30])


def test_summary_says_which_limit_it_used():
    small = im.pca("v1 + v2 + v3", DATA).fit().influence()
    assert dict(small.summary().facts)["Simulated limit"] == f"{small.limit(draws=199):.4g}"
    assert "199 normal data sets" in " ".join(small.summary().notes)
    large = im.tls("y ~ a", make_data(501)).fit().influence().summary()
    assert "too large to simulate" in " ".join(large.notes)


def test_csv_keeps_every_digit_and_defuses_names():
    results = im.gls("y ~ .", DATA[["y", "a"]].rename(columns={"a": "=a, 1"})).fit()
    line = next(
        row
        for row in csv.reader(io.StringIO(results.summary().as_csv()))
        if row and "a, 1" in row[0]
    )
    assert not line[0].startswith("=")
    assert_allclose(
        [float(cell) for cell in line[1:3]], [results.params.iloc[1], results.bse.iloc[1]], 1e-15
    )


REPORTS = {
    "gls": lambda d: im.gls("y ~ .", d, scale=1).fit(),
    "mvols": lambda d: im.mvols("y + z ~ .", d).fit(),
    "tls": lambda d: im.tls("y ~ . - z", d).fit(),
    "robust pca": lambda d: im.pca(".", d, ncomp=2).fit(method="robust"),
    "rotated pfa": lambda d: (
        im.pfa(".", d.assign(y=DATA.v1.values, z=DATA.v2.values)).fit().rotate()
    ),
}


@pytest.mark.parametrize("model", REPORTS)
def test_report(model, tmp_path):
    data = DATA[["y", "z", "v3"]].rename(columns={"v3": MARKUP})
    results = REPORTS[model](data.set_axis([f"{MARKUP}{i}" for i in range(N)]))
    page = results.report(tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<b>=" not in page
    assert "&lt;b&gt;=$x_1$ &amp; 5%" in page
    assert page.index("Without row") < page.index("<table")
    assert page.count("<figure") >= 4
    assert not plt.get_fignums()


def test_report_of_a_fit_without_influence_says_why(tmp_path):
    results = im.gls("y ~ a", DATA.assign(y=2 * DATA.a)).fit()
    assert "no error covariance" in results.report(tmp_path / "page.html").read_text("utf-8")
