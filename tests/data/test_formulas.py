"""Formulas and frames that trip patsy."""

import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import influmodels as im

DATA = pd.DataFrame(
    {"x": [1, 2, 3, 4, 5, 6, 7, 9], "y": [2, 3, 7, 6, 11, 9, 15, 14], "g": list("abbacabc")},
    index=list("stuvwxyz"),
)


def by_patsy(formula, data):
    y, x = patsy.dmatrices(formula, data)
    return np.linalg.lstsq(x, y, rcond=None)[0][:, 0]


def params(formula, data=DATA, **options):
    return im.gls(formula, data, **options).fit().params


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype({"x": str, "g": "category"}),
        lambda d: d.assign(x=[Decimal(v) if v == v else None for v in d.x]),
        lambda d: d.astype({"x": "Sparse[float]", "y": "int8"}),
        lambda d: pl.from_pandas(d),
        lambda d: pa.Table.from_pandas(d),
        lambda d: d.to_dict("list"),
        lambda d: d.to_records(),
    ],
)
def test_every_kind_of_table(convert):
    complete = DATA.astype({"x": float})
    assert_allclose(params("y ~ x + g", convert(complete)), by_patsy("y ~ x + g", DATA))


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_missing_cells_in_nullable_columns(backend):
    data = DATA.assign(b=DATA.x > 4).convert_dtypes(dtype_backend=backend)
    data.loc["s", "x"] = data.loc["t", "g"] = data.loc["u", "b"] = pd.NA
    expected = by_patsy("y ~ x + g + b - 1", DATA.assign(b=DATA.x > 4)[3:])
    assert_allclose(params("y ~ x + g + b - 1", data, scale=1), expected)


@pytest.mark.parametrize("term", ["center(x)", "standardize(x)", "bs(x, df=3)", "cr(x, df=3)"])
def test_transforms_learn_from_complete_rows(term):
    data = DATA.assign(x=DATA.x.where(DATA.x != 3), y=DATA.y.where(DATA.x != 9))
    formula = f"y ~ {term} - 1"
    assert_allclose(params(formula, data), by_patsy(formula, data.dropna()))


def test_deletion_does_not_relearn_transforms():
    deleted = im.gls("y ~ center(x)", DATA).fit().influence().delete(["z"])
    centred = DATA.assign(x=DATA.x - DATA.x.mean()).drop("z")
    assert_allclose(deleted.params, by_patsy("y ~ x", centred))


@pytest.mark.parametrize("term", ["x.shift(1)", "I(x.diff())", "I(x.fillna(0))", "I(x.isna())"])
def test_lags_and_fills_see_the_rows_before_any_is_dropped(term):
    data = DATA.assign(x=DATA.x.where(DATA.x != 3))
    assert_allclose(params(f"y ~ {term}", data), by_patsy(f"y ~ {term}", data))
    assert params("y ~ center(x.shift(1))", data).index[1] == "center(x.shift(1))"


def test_unused_levels_are_dropped():
    data = DATA.assign(g=pd.Categorical(DATA.g, list("zcba")), y=DATA.y.where(DATA.g != "b"))
    assert list(params("y ~ g", data).index) == ["Intercept", "g[T.a]"]
    assert list(params("y ~ C(g)", data).index) == ["Intercept", "C(g)[T.a]"]


def test_boolean_response():
    data = DATA.assign(high=DATA.y > 8)
    expected = by_patsy("y ~ x", data.assign(y=data.high * 1))
    assert_allclose(params("high ~ x", data), expected)
    assert_allclose(params("I(y > 8) ~ x", data), expected)


def test_integers_do_not_overflow():
    data = DATA.assign(x=(DATA.x * 10).astype("int8"))
    assert_allclose(
        params("y ~ I(x**2)", data), by_patsy("y ~ I(x**2)", DATA.assign(x=DATA.x * 10.0))
    )


def test_dot_cbind_and_backquotes():
    data = DATA.rename(columns={"x": "my x", "g": "class"}).assign(**{"y.2": DATA.y**2, "w": 2.0})
    results = im.mvols("cbind(y, y.2) ~ .", data, weights="w").fit()
    assert list(results.params.columns) == ["y", "y.2"]
    assert list(results.params.index) == ["Intercept", "class[T.b]", "class[T.c]", "my x"]
    assert_allclose(results.params["y"], by_patsy("y ~ g + x", DATA))
    assert list(params("y ~ . - class - w - y.2", data).index) == ["Intercept", "my x"]
    assert list(params("y ~ log(`my x`) + Q('y.2')", data).index[1:]) == ["log(my x)", "Q('y.2')"]


def test_arithmetic_on_the_left_is_arithmetic():
    assert_allclose(params("y - x ~ g"), by_patsy("I(y - x) ~ g", DATA))


def test_names_and_cells_are_never_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    data = DATA.rename(columns={"x": code}).assign(
        g=DATA.g.replace("b", code), C=DATA.x**2, µ=np.arange(8) % 2
    )
    assert code in params("y ~ .", data).index
    assert "C(g)[T.c]" in params("y ~ C(g) + C", data).index
    assert not list(tmp_path.iterdir())


def test_the_callers_variables_follow_the_rows():
    def double(values):
        return 2 * values

    z, power = np.arange(8.0) ** 2, 2
    data = DATA.assign(y=DATA.y.where(DATA.x != 3))
    found = im.gls("y ~ z + double(x ** power)", data, subset=DATA.x < 9).fit()
    expected = data.assign(z=z, u=double(DATA.x**power))[:7]
    assert_allclose(found.params, by_patsy("y ~ z + u", expected))
    loaded = pickle.loads(pickle.dumps(found))
    assert_allclose(loaded.predict(expected.dropna()), found.fittedvalues)


def test_subset_forms():
    expected = by_patsy("y ~ x", DATA[DATA.x > 2])
    mask = DATA.x > 2
    for subset in (mask, mask[::-1], mask.to_numpy(), list(mask), list("uvwxyz"), "keep"):
        assert_allclose(params("y ~ x", DATA.assign(keep=mask), subset=subset), expected)


def test_weights_series_is_matched_by_label():
    weights = pd.Series(np.arange(1.0, 9), DATA.index)
    assert_allclose(params("y ~ x", weights=weights[::-1]), params("y ~ x", weights=weights.values))


def test_prediction_replays_the_encoding():
    results = im.gls("y ~ standardize(x) + C(g, Treatment('b'))", DATA).fit()
    new = pd.DataFrame({"x": [4, None, 9], "g": pd.Categorical(["a", "a", "c"])}, index=[5, 6, 7])
    expected = [results.fittedvalues["v"], np.nan, results.fittedvalues["z"]]
    assert_allclose(results.predict(new), expected)
    assert list(results.predict(new).index) == [5, 6, 7]
    assert_allclose(results.predict({"x": 4, "g": "a"}), expected[0])
    with pytest.raises(im.InflumodelsError, match="'g' holds 'd'"):
        results.predict({"x": [1], "g": ["d"]})
    with pytest.raises(im.InflumodelsError, match="'g', which is not a column"):
        results.predict({"x": [1]})


def test_gaps_made_by_a_transform_are_reported():
    with pytest.warns(im.InflumodelsWarning, match="'np.sqrt.x - 2.' is undefined in row 's'"):
        found = params("y ~ np.sqrt(x - 2)")
    assert_allclose(found, by_patsy("y ~ np.sqrt(x - 2)", DATA[1:]))


def test_one_sided_formulas_get_no_intercept():
    for formula in ("x + y", "~ x + y", "."):
        assert list(im.pca(formula, DATA).fit().loadings.index) == ["x", "y"]


def test_arrays():
    x = np.column_stack([np.ones(8), DATA.x])
    results = im.GLS(DATA.y.to_numpy(), x).fit()
    assert results.params.to_dict() == pytest.approx(
        dict(zip(["const", "x1"], by_patsy("y ~ x", DATA), strict=True))
    )
    assert_allclose(results.predict(x[2]), results.fittedvalues[2])
    named = im.GLS(DATA.y, DATA[["x"]].assign(one=1)).fit()
    assert list(named.resid.index) == list(DATA.index)
    assert_allclose(named.predict(pd.DataFrame({"one": [1], "x": [3]})), results.fittedvalues[2])
    with pytest.raises(im.InflumodelsError, match="different row labels"):
        im.GLS(DATA.y[::-1], DATA[["x"]])


DAYS = pd.date_range("2020-01-01", periods=8)


@pytest.mark.parametrize(
    ("formula", "columns", "options", "message"),
    [
        ("y ~ x", {"x": [1, 2, np.inf, 4, 5, 6, 7, 8]}, {}, "'x' is infinite in row 'u'"),
        ("y ~ log(x - 1)", {}, {}, r"'log\(x - 1\)' is infinite in row 's'"),
        ("y ~ x", {"x": [1, 2, "n/a", 4, 5, 6, 7, 8]}, {}, "'x' looks numeric.*'u' holds 'n/a'"),
        ("y ~ x", {"x": ["1,5", "2,5"] * 4}, {}, "'x' looks numeric.*'s' holds '1,5'"),
        ("y ~ x", {"x": DAYS}, {}, "'x' holds dates"),
        ("y ~ x", {"x": DAYS.tz_localize("UTC")}, {}, "'x' holds dates"),
        ("y ~ x", {"x": DAYS.strftime("%Y-%m-%d")}, {}, "'x' holds dates"),
        ("y ~ x", {"x": [datetime.date(2020, 1, d + 1) for d in range(8)]}, {}, "'x' holds dates"),
        ("y ~ x", {"x": DATA.x * 1j}, {}, "complex"),
        ("y ~ x^2", {}, {}, r"I\(x\*\*2\)"),
        ("y ~ I(x^2)", {}, {}, r"I\(x\*\*2\)"),
        ("y ~ X", {}, {}, "Did you mean 'x'"),
        ("y ~ log(id)", {}, {}, "'id', which is not a column"),
        ("y ~ type", {}, {}, "'type', which is not a column"),
        ("y ~ `x 1`", {}, {}, "'x 1', which is not a column"),
        ("y ~ my x", {}, {}, "backquotes"),
        ("y ~ (x", {}, {}, "brackets"),
        ("y + x", {}, {}, "is written 'y ~"),
        ("y ~ 0", {}, {}, "no terms"),
        ("g ~ x", {}, {}, "'g' must be numeric"),
        ("y + x ~ g", {}, {}, "one response"),
        ("y ~ x", {"x": np.nan}, {}, "in every row 'x' is missing"),
        (
            "y ~ x",
            {"x": DATA.x.where(DATA.x != 3)},
            {"missing": "raise"},
            "'x' is missing in row 'u'",
        ),
        ("y ~ x", {}, {"missing": "none"}, "missing must be one of"),
        ("y ~ x", {}, {"weigths": "x"}, "Did you mean 'weights'"),
        ("y ~ x", {}, {"weights": [1, 2]}, "one value for each of the 8 rows"),
        ("y ~ x", {}, {"weights": pd.Series(np.ones(8))}, "index does not match"),
        ("y ~ x", {}, {"weights": 3 - DATA.x}, "row 'v' it is -1"),
        ("y ~ x", {}, {"sigma": [1, 0, 4, 1, 1, 1, 1, 1]}, "sigma.*row 't' it is 0"),
        ("y ~ x", {}, {"sigma": np.ones((8, 8))}, "sigma is not positive definite"),
        ("y ~ x", {}, {"sigma": np.triu(np.ones((8, 8)))}, "sigma is not symmetric"),
        ("y ~ x", {}, {"subset": ["s", "q"]}, "subset names 'q'"),
        ("y ~ x", {}, {"subset": ["s", "t"]}, "Too few rows"),
        ("y ~ x", {}, {"scale": 0}, "scale must be a positive number"),
    ],
)
def test_bad_input_is_named(formula, columns, options, message):
    with pytest.raises(im.InflumodelsError, match=message):
        params(formula, DATA.assign(**columns), **options)


def test_text_made_in_the_formula_can_be_predicted():
    """patsy 1.0.1 fails here on pandas 3."""
    res = im.gls("y ~ C(h.astype(str))", DATA.assign(h=DATA.x % 2)).fit()
    assert_allclose(res.predict({"h": [0]}), DATA.y[DATA.x % 2 == 0].mean())
