"""Summaries, plots and reports of every model."""

import csv
import html
import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.formula.api as smf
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


@pytest.mark.parametrize("options", [{}, {"scale": 0.4}])
@pytest.mark.parametrize(("model", "formula"), [(im.gls, "y ~ a + b"), (im.mvols, "y + z ~ a")])
def test_the_plotted_limit_equals_the_simulated_one(model, formula, options):
    if options and model is im.mvols:
        options = {"response_cov": np.eye(2)}
    influence = model(formula, make_data(30), **options).fit().influence()
    limit = influence._analysis.fitted.distance_limit(influence._analysis.units)
    assert limit == pytest.approx(influence.limit(0.95, 599), rel=0.15)
    assert np.isclose(points(influence.plot())[:, 1], limit).any()


@pytest.mark.parametrize("name", ["ols", "mvols", "tls", "feols", "feols-iv", "glm-probit"])
def test_plots_of_one_estimate(name):
    case = BY_NAME[name]
    influence, fitted = case.results.influence(groups="firm"), case.results._fitted
    target = fitted.target(case.target)
    axes = influence.plot("changes", target=case.target).axes[0]
    place = [label.get_text() for label in axes.get_yticklabels()].index("30")
    refit = influence.delete(30).results
    segments = np.vstack(
        [part.get_segments() for part in axes.collections[::2] if part.get_paths()]
    )
    interval = segments[segments[:, 0, 1] == place][0, :, 0]
    assert_allclose(interval, refit.conf_int().iloc[target])

    line = influence.plot("added_variable", target=case.target).axes[0].lines[0].get_xydata()
    assert np.polyfit(*line.T, 1)[0] == pytest.approx(fitted.estimator.params[target])
    partial = fitted.partial_regression(target)
    if name != "tls":  # whose line is not that of least squares
        assert partial.x @ partial.resid == pytest.approx(0, abs=1e-8)


def test_the_added_variable_plot_shows_partial_residuals():
    x, y = (im.gls(f"{name} ~ b", DATA).fit().resid for name in "ay")
    for model in (im.gls, im.tls):
        figure = model("y ~ a + b", DATA).fit().influence().plot("added_variable", target="a")
        assert has_point(figure, x.iloc[3], y.iloc[3])
    with pytest.raises(im.InflumodelsError, match="added-variable plot is for"):
        BY_NAME["pca"].results.influence().plot("added_variable", target="eigenvalue[PC1]")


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
    "feols": lambda d: im.feols("y ~ . | g", d.assign(g=np.arange(N) % 3)).fit(),
    "glm": lambda d: im.glm("I(y > 3) ~ . - z", d, family="binomial").fit(),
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
    rotated = model == "rotated pfa"  # its report has the unrotated fit's verdict
    verdict = "Without it" if rotated else results.influence().summary().findings[0]
    assert verdict in html.unescape(page[: page.index("<table")])
    assert page.count("<figure") >= 4
    assert not plt.get_fignums()


def test_report_of_a_fit_without_influence_says_why(tmp_path):
    results = im.gls("y ~ a", DATA.assign(y=2 * DATA.a)).fit()
    assert "no error covariance" in results.report(tmp_path / "page.html").read_text("utf-8")


def test_report_order_folds_and_extras(tmp_path):
    data = make_data(60).assign(g=np.arange(60) % 12, wave=np.arange(60) // 12)
    data.loc["r7", "y"] = 999
    results = im.gls("y ~ a + C(g) + C(wave)", data).fit()
    extra = [results.influence().overturn("a"), smf.ols("y ~ b", data).fit(), data[["b"]].head(2)]
    page = results.report(tmp_path / "page.html", extra=extra).read_text(encoding="utf-8")
    parts = [
        "Row r7 is a gross",
        "Fragility",
        "With and without",
        "<figure",
        "The fit<",
        "Overturning",
    ]
    places = [page.index(part) for part in [*parts, "OLS Regression Results", ">Table<"]]
    assert places == sorted(places)
    assert "C(wave)" not in page[places[0] : page.index("</li>", page.index("Without it"))]
    assert ">a</th>" in page[places[1] : places[2]]
    assert page.count("<summary>11 dummies</summary>") == 2
    with pytest.raises(im.InflumodelsError, match="extra takes"):
        results.report(tmp_path / "page.html", extra=[3])
    with pytest.raises(im.InflumodelsError, match="Did you mean 'a'"):
        results.report(tmp_path / "page.html", targets=["A"])
