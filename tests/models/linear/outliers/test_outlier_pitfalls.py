"""Labels, extreme data, refusals, and how results print."""

import pickle

import numpy as np
import pandas as pd
import pytest
from memory import traced
from models.linear.outliers.dense import V, multivariate, table, univariate
from numpy.testing import assert_allclose

import influmodels as im
from influmodels.models.linear.outliers.findings import outlier_findings

B = pd.DataFrame({"x": range(1, 7), "y": [1, 2, 4, 12, 5, 6]}, index=list("abcdef"))


def test_labels_stay_with_their_rows():
    fit = im.gls("y ~ x", B).fit()
    row = fit.outlier_test().loc["d"]
    assert_allclose(row[["student_resid", "bonf(p)"]], [13.774657, 0.004968], atol=1e-6)
    found = fit.snoop()
    assert (found.rows[0], found.positions[0]) == ("d", 3)
    assert_allclose(fit.suspect_test("d").results.bse, [0.479431, 0.123789], atol=1e-6)


def test_dropped_rows_are_not_tested():
    fit = im.gls("y ~ x", B, weights=[1, 0, 1, 1, 1, 1]).fit()
    pd.testing.assert_frame_equal(
        fit.outlier_test(), im.gls("y ~ x", B.drop("b")).fit().outlier_test()
    )
    with pytest.raises(im.InflumodelsError, match="No row of the fit is labelled 'b'"):
        fit.suspect_test("b")


def test_duplicate_labels():
    fit = im.gls("y ~ x", B.set_axis(list("aabacd"))).fit()
    with pytest.raises(im.InflumodelsError, match="positions="):
        fit.suspect_test(["a"])
    assert_allclose(fit.suspect_test(positions=fit.snoop().positions[:1]).statistic, 13.774657**2)
    both = multivariate(table().set_axis(list("aabcdefghijklm")), "none", 1)[0].outlier_test()
    assert both.index[[0, 3, 8]].tolist() == [("a", "y1"), ("a", "y1"), ("b", "y3")]


def test_rows_with_several_levels():
    frame = table().set_axis(pd.MultiIndex.from_product([["p", "q"], range(7)]))
    fit, plain = multivariate(frame, "none", 1)[0], multivariate(table(), "none", 1)[0]
    assert fit.outlier_test().index[25] == ("q", 1, "y2")
    for cell in (("q", 1, "y2"), (("q", 1), "y2"), [(("q", 1), "y2")]):
        assert fit.suspect_test(cell).statistic == plain.suspect_test((8, "y2")).statistic
    assert fit.suspect_test(("q", 1)).statistic == plain.suspect_test(8).statistic


def test_leverage_one():
    frame = pd.DataFrame({"y": [1, 2, 3, 2, 4, 3, 9], "z": [1, 5, 2, 2, 0, 3, 1]})
    frame["g"] = list("aaabbbc")
    given = {"response_cov": V[:2, :2], "constraints": "y.Intercept = z.Intercept"}
    models = im.gls("y ~ g", frame), im.mvols("y + z ~ g", frame)
    for fit in (model.fit() for model in (*models, im.mvols("y + z ~ g", frame, **given))):
        with pytest.warns(im.InflumodelsWarning, match="Row 6 has redundancy 0"):
            found = fit.outlier_test("sidak")
        tested = found.drop(6)
        assert np.isnan(found.loc[[6]].drop(columns="redundancy")).all(axis=None)
        assert_allclose(tested["sidak(p)"], 1 - (1 - tested["unadj_p"]) ** len(tested))
        with pytest.raises(im.InflumodelsError, match=r"Suspect \(?6.* cannot be tested"):
            fit.suspect_test([0, 6])
        assert "Row 6 has redundancy 0" in str(fit.snoop())


def test_units_do_not_matter():
    frame = table()
    moved = frame.assign(x1=frame["x1"] * 1e9, x2=frame["x2"] + 1e6, y1=frame["y1"] * 1e-9)
    first, second = (univariate(data, "weights", 0, None)[0] for data in (frame, moved))
    assert_allclose(second.outlier_test(), first.outlier_test() * [1, 1, 1, 1, 1e-9], rtol=1e-7)
    assert_allclose(second.suspect_test([1, 2]).pvalue, first.suspect_test([1, 2]).pvalue)


@pytest.mark.parametrize("scale", [None, 6])
def test_a_gross_error_does_not_hide_a_small_one(scale):
    frame = table(n=40)
    frame.loc[9, "y1"] += 30
    gross = frame.copy()
    gross.loc[4, "y1"] += 1e14
    for make in (
        lambda data: univariate(data, "correlated", 1, scale),
        lambda data: multivariate(data, "across", scale),
    ):
        fit, dense = make(gross)[0], make(frame)[1]
        found = fit.snoop(1e-4)
        assert found.positions == [4, 9]
        se = np.sqrt(dense.solve([4])[1][-1, -1])
        assert_allclose(fit.outlier_test()["student_resid"].max(), 1e14 / se)
        assert_allclose(found._steps["student_resid"], [1e14 / se, dense.student(9, [4])])
        assert_allclose(
            fit.suspect_test(found.rows).frame["shift"].iloc[1], dense.solve([4, 9])[0][-1]
        )


def test_a_mistyped_predictor_is_found():
    frame = table(n=30)
    frame["y1"] += 20 * frame["x1"]
    frame.loc[3, "x1"] = 1e12
    assert im.gls("y1 ~ x1", frame, scale=3).fit().snoop().rows == [3]
    frame.loc[17, "x1"] = 1e12
    fit = im.gls("y1 ~ x1", frame, scale=3).fit()
    assert fit.suspect_test([3, 17]).frame["outlier"].all()


def test_exact_fits():
    line = pd.DataFrame({"x": np.arange(8.0), "y": 0.1 + 0.3 * np.arange(8)})
    with pytest.warns(im.InflumodelsWarning, match="no variance"):
        assert im.gls("y ~ x", line).fit().outlier_test()["unadj_p"].isna().all()
    assert outlier_findings(im.gls("y ~ x", line).fit()._fitted) is None
    line.loc[2, "y"] = 5
    fit = im.gls("y ~ x", line).fit()
    assert fit.outlier_test()["unadj_p"][2] == 0
    assert fit.snoop().rows == [2]
    assert "fit exactly" in str(fit.snoop())
    with pytest.raises(im.InflumodelsError, match="fitted exactly"):
        fit.suspect_test(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.global_test(), "known scale and response_cov"),
        (lambda fit: fit.suspect_test([1, (2, "y1")]), r"\(2, 'y1'\) has no exact test"),
        (lambda fit: fit.suspect_test([(2, "y4")]), "'y4'"),
        (lambda fit: fit.suspect_test([]), "No suspect"),
        (lambda fit: fit.suspect_test([1, (1, "y2")]), "named twice"),
        (lambda fit: fit.suspect_test(99), "labelled 99"),
        (lambda fit: fit.suspect_test(range(9)), "too little redundancy"),
        (lambda fit: fit.suspect_test(1, positions=1), "not both"),
        (lambda fit: fit.suspect_test(positions=[14]), "at most 13"),
        (lambda fit: fit.outlier_test("tukey"), "'tukey'"),
        (lambda fit: fit.outlier_test(alpha=5), "alpha"),
        (lambda fit: fit.snoop(alpah=0.1), "Did you mean 'alpha'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(im.InflumodelsError, match=message):
        call(multivariate(table(), "none", None, None)[0])


def test_robust_errors_are_not_used():
    model = im.gls("y ~ x", B)
    robust = model.fit(cov_type="HC1")
    with pytest.warns(im.InflumodelsWarning, match="own covariance"):
        pd.testing.assert_frame_equal(robust.outlier_test(), model.fit().outlier_test())
    test = robust.suspect_test("d")
    assert "own covariance" in str(test)
    assert_allclose(test.results.bse, im.gls("y ~ x", B.drop("d")).fit(cov_type="HC1").bse)


def test_results_print_and_pickle():
    frame = table()
    frame.loc[3, "y2"] += 20
    fit = multivariate(frame, "across", 1)[0]
    before = fit.outlier_test()
    found = fit.snoop(1e-5)
    for result in (fit.global_test(), fit.suspect_test((3, "y2")), found):
        assert str(pickle.loads(pickle.dumps(result))) == result.summary().as_text()
    assert "Removed 1 observation: (3, 'y2')" in str(found)
    assert "ignores (3, 'y2')" in str(pickle.loads(pickle.dumps(found)).results.summary())
    findings = outlier_findings(fit._fitted)
    assert "global test rejects" in findings.findings[0]
    assert findings.tables[0].frame.index[0] == (3, "y2")
    assert not im.tls("y ~ x", B).fit()._further_summaries()
    pd.testing.assert_frame_equal(fit.outlier_test(), before)


def test_multivariate_memory_is_linear():
    frame = table(n=20_000)
    frame.loc[7, "y2"] += 20
    options = {"response_cov": V, "scale": 1, "weights": "w", "constraints": "y1.x1 = y2.x1"}
    fit = im.mvols("y1 + y2 + y3 ~ x1 + x2", frame, **options).fit()
    with traced() as memory:
        fit.outlier_test()
        assert fit.snoop(1e-7).results.bse.notna().all(axis=None)
        assert fit.suspect_test([(7, "y2"), 9]).pvalue < 1e-9
    assert memory.peak < 30e6
