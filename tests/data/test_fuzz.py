"""Whatever the parsers are fed, the outcome is a right result or an InflumodelsError."""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from cases import DATA
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose

import influmodels as im

pytestmark = pytest.mark.filterwarnings(
    "ignore::influmodels.InflumodelsWarning", "ignore::SyntaxWarning"
)
TABLE = DATA[["y", "a", "b", "firm"]].assign(g=list("pqr") * 8, **{"my x": DATA.z})
TERMS = ["a", "b", "g", "C(firm)", "`my x`", "log(a)", "center(b)", "I(a**2)", ".", "1", "0", "y"]
SIGNS = [*"+-*/:~()[],^`'=.", "**", " ", "C(", "cbind(", "incidence(", "nope", "2", "1e3", "\n"]
CELLS = st.one_of(
    st.floats(-1e6, 1e6),
    st.integers(-5, 5),
    st.sampled_from([None, np.nan, np.inf, pd.NA, pd.NaT, True, "", "a", "1", "1,5", "n/a", b"x"]),
    st.sampled_from([datetime.date(2020, 1, 1), [1], (1, 2), 1j, 1e300, 1e-300, 10**30]),
)


def soup(words, longest):
    return st.lists(st.sampled_from(words), max_size=longest).map("".join)


def assert_least_squares(results):
    x, y = results.model.exog, results.model.endog
    assert np.isfinite(np.asarray(results.params)).all()
    unit = x / np.abs(x).max(axis=0)
    expected = unit @ np.linalg.lstsq(unit, y, rcond=None)[0]
    assert_allclose(results.fittedvalues, expected, atol=1e-6 * np.abs(y).max())


formulas = st.one_of(
    soup(TERMS + SIGNS, 6),
    soup(TERMS + SIGNS, 6).map("y ~ {}".format),
    st.lists(st.tuples(st.sampled_from("+-*:/"), st.sampled_from(TERMS)), max_size=3).map(
        lambda pairs: "y ~ a" + "".join(f" {sign} {term}" for sign, term in pairs)
    ),
)


@settings(max_examples=300)
@given(formulas)
def test_formulas(formula):
    with suppress(im.InflumodelsError):
        assert_least_squares(im.mvols(formula, TABLE).fit())
    with suppress(im.InflumodelsError):
        results = im.pca(formula.removeprefix("y ~"), TABLE).fit()
        assert results.eigenvals.sum() == pytest.approx(len(results.eigenvals))


@settings(max_examples=300)
@given(soup(["a", "b", "`a`", "y.a", "Intercept", "0", "2", "1e400", *"+-*/=,()`. ", "é"], 8))
def test_constraint_text(text):
    with suppress(im.InflumodelsError):
        assert np.isfinite(im.gls("y ~ a + b", DATA, constraints=text).fit().params).all()


@given(st.lists(st.integers(-9, 9), min_size=4, max_size=4).filter(lambda c: any(c[:3])))
def test_constraint_text_means_what_it_says(c):
    text = f"{c[0]} * a - ({c[1]} * b - 1) = {c[3]} + Intercept * {c[2]}"
    p = im.gls("y ~ a + b", DATA, constraints=text).fit().params
    assert c[0] * p["a"] - (c[1] * p["b"] - 1) == pytest.approx(c[3] + p["Intercept"] * c[2])


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(0, 7), st.integers(0, 3), CELLS), max_size=4), st.integers(0, 8)
)
def test_frames(edits, rows):
    cells = DATA[["y", "a", "b", "w"]].to_numpy(object, copy=True)[:8]
    for row, column, cell in edits:
        cells[row, column] = cell
    frame = pd.DataFrame(cells[:rows], columns=["y", "a", "b", "w"]).infer_objects()
    with suppress(im.InflumodelsError):
        assert_least_squares(im.gls("y ~ a + b", frame).fit())
    for model, formula in [(im.gls, "y ~ ."), (im.tls, "y ~ a"), (im.pca, "."), (im.pfa, ".")]:
        with suppress(im.InflumodelsError):
            results = model(formula, frame, weights="w").fit()
            assert np.isfinite(results.params).all()
            assert len(results.influence().summary_frame()) == results.nobs
            assert "Rows" in str(results.summary())
