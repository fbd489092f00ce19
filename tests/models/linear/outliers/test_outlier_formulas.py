"""The tests against dummy variables in the stacked model, and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from models.linear.outliers.dense import CONSTRAINTS, N, V, design, multivariate, table, univariate
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.multitest import multitest_alias

import influmodels as im

MODELS = [
    *((univariate, n, c) for n in ("plain", "weights", "variances", "correlated") for c in (0, 1)),
    *((multivariate, name) for name in CONSTRAINTS),
]
RESPONSES = ["y1", "y2", "y3"]


@pytest.fixture(params=MODELS, ids=lambda model: "-".join(map(str, model[1:])))
def build(request):
    make, *options = request.param
    return lambda frame, scale: make(frame, *options, scale)


@pytest.fixture(params=[None, 1.3])
def scale(request):
    return request.param


def stacked(frame):
    return frame.swaplevel().sort_index() if frame.index.nlevels > 1 else frame


def name_of(cell, dense):
    return cell if len(dense.y) == N else (cell % N, RESPONSES[cell // N])


def test_global_test(build):
    fit, dense = build(table(), 1.3)
    _, _, rss, df = dense.solve()
    test = fit.global_test()
    assert test.df == df
    assert_allclose([test.statistic, test.pvalue], [rss / 1.3, stats.chi2.sf(rss / 1.3, df)])


def test_each_observation(build, scale):
    fit, dense = build(table(), scale)
    frame, cells = stacked(fit.outlier_test(alpha=0.01)), range(len(dense.y))
    student = np.array([dense.student(cell) for cell in cells])
    _, _, rss, df = dense.solve()
    p = 2 * (stats.norm if scale else stats.t(df - 1)).sf(np.abs(student))
    assert_allclose(frame.iloc[:, :3].T, [student, p, np.minimum(1, p * len(p))])
    dense.scale = 1.0
    variance = np.array([dense.solve([cell])[1][-1, -1] for cell in cells])
    assert_allclose(frame["redundancy"], 1 / variance / np.diag(np.linalg.inv(dense.cov)))
    size = frame["mdb"] ** 2 / variance / (scale or rss / df)
    if scale:
        power = stats.ncx2.sf(stats.chi2.isf(0.01, 1), 1, size)
    else:
        power = stats.ncf.sf(stats.f.isf(0.01, 1, df - 1), 1, df - 1, size)
    assert_allclose(power, 0.8, atol=1e-4)


def check_suspects(test, dense, cells):
    estimate, cov, rss, df = dense.solve(cells)
    s, drop = len(cells), dense.solve()[2] - rss
    statistic = drop / dense.scale if dense.scale else drop / s / (rss / df)
    law = stats.chi2(s) if dense.scale else stats.f(s, df)
    assert (test.df, test.df_denom) == (s, None if dense.scale else df)
    assert_allclose([test.statistic, test.pvalue], [statistic, law.sf(statistic)])
    shift, se = estimate[-s:], np.sqrt(np.diag(cov)[-s:])
    assert_allclose(test.frame[["shift", "se"]].T, [shift, se])
    limit = np.sqrt(law.isf(0.05) * (1 if dense.scale else s))
    assert_allclose(test._limit, limit)
    assert test.frame["outlier"].tolist() == (np.abs(shift) > limit * se).tolist()
    assert_allclose(np.ravel(test.results.params, order="F"), estimate[:-s], atol=1e-12)
    assert_allclose(test.results.cov_params(), cov[:-s, :-s], atol=1e-12)
    assert test.results.df_resid == df


def test_suspect_rows(build, scale):
    frame = table()
    frame.loc[5, "y1"] += 9
    fit, dense = build(frame, scale)
    test = fit.suspect_test([5, 2])
    check_suspects(test, dense, [c for row in (5, 2) for c in range(row, len(dense.y), N)])
    assert test.frame["outlier"].iloc[0]
    assert test.results.params.index.equals(fit.params.index)


@pytest.mark.parametrize("constraints", CONSTRAINTS)
def test_suspect_cells(constraints, scale):
    fit, dense = multivariate(table(), constraints, scale)
    test = fit.suspect_test([(5, "y2"), 3, (5, "y1")])
    cells = [N + 5, 3, N + 3, 2 * N + 3, 5]
    check_suspects(test, dense, cells)
    assert test.frame.index.tolist() == [name_of(cell, dense) for cell in cells]
    assert test.results.params.index.equals(fit.params.index)
    assert_allclose(test.results.resid + test.results.fittedvalues, table()[RESPONSES])
    again = stacked(test.results.outlier_test())["student_resid"]
    assert_allclose(again, [np.nan if c in cells else dense.student(c, cells) for c in range(42)])
    further = test.results.suspect_test((7, "y3"))
    assert_allclose(further.statistic, dense.student(2 * N + 7, cells) ** 2)
    assert_allclose(further.results.bse.T.stack() ** 2, np.diag(dense.solve([*cells, 35])[1])[:9])
    with pytest.raises(im.InflumodelsError, match=r"whole rows.*\(5, 'y2'\)"):
        test.results.influence()


def test_snoop_equals_refitting(build, scale):
    frame = table(3)
    frame.loc[[4, 9, 10], "y1"] += [400, -60, 12]
    fit, dense = build(frame, scale)
    freed, sizes = [], []
    while True:
        student = {c: dense.student(c, freed) for c in range(len(dense.y)) if c not in freed}
        worst = max(student, key=lambda cell: abs(student[cell]))
        law = stats.norm if scale else stats.t(dense.solve(freed)[3] - 1)
        if 2 * law.sf(abs(student[worst])) >= 0.02:
            break
        freed.append(worst)
        sizes.append((student[worst], dense.solve(freed)[0][-1]))
    found = fit.snoop(0.02)
    assert len(freed) >= 3
    assert found.rows == [name_of(cell, dense) for cell in freed]
    assert_allclose(found._steps[["student_resid", "shift"]], sizes)
    estimate = dense.solve(freed)[0][: -len(freed)]
    assert_allclose(np.ravel(found.results.params, order="F"), estimate, atol=1e-11)
    assert found.results.snoop(0.02).rows == []


@pytest.mark.parametrize("method", sorted(set(multitest_alias.values()) - {"lfdr"} | {"bonf"}))
def test_frame_equals_statsmodels(method):
    frame = table().set_axis(list("aabcdefghijklm"))
    frame.iloc[3, 2] += 6
    theirs = sm.OLS(frame["y1"], design(frame)).fit().outlier_test(method, alpha=0.1)
    ours = im.GLS(frame["y1"], design(frame)).fit().outlier_test(method, alpha=0.1)
    assert list(ours) == [*theirs, "redundancy", "mdb"]
    assert ours.index.tolist() == theirs.index.tolist()
    assert_allclose(ours.iloc[:, :3], theirs)


def test_t_tail_of_large_samples():
    frame = table(n=10_004)
    frame.loc[:39, "y1"] = np.linspace(0, 30, 40)
    found = im.gls("y1 ~ x1 + x2", frame).fit().outlier_test()
    expected = 2 * stats.t.sf(found["student_resid"].abs(), 10_000)
    assert_allclose(found["unadj_p"], expected, rtol=1e-10)


@pytest.mark.parametrize("rows", [[4], [4, 1], [4, 1, 8]])
def test_rows_get_the_manova_test(rows):
    frame = table()
    fit = multivariate(frame, "none", None, None)[0]
    root = np.sqrt(frame[["w"]].to_numpy())
    x, y = np.hstack([design(frame), np.eye(N)[:, rows]]) * root, frame[RESPONSES] * root
    wilks = MANOVA(y, x).mv_test([("h", np.eye(x.shape[1])[3:])])["h"]["stat"].iloc[0]
    test = fit.suspect_test(rows)
    assert_allclose([test.df, test.df_denom, test.statistic, test.pvalue], list(wilks.iloc[1:]))
    dummies = sm.OLS(y["y2"], x).fit()
    expected = np.column_stack([dummies.params, dummies.bse])[3:]
    assert_allclose(test.frame.xs("y2", level="response")[["shift", "se"]], expected)
    assert_allclose(fit.outlier_test()["unadj_p"][4], fit.suspect_test(4).pvalue)


def test_constraints_across_responses_of_unknown_covariance():
    frame = table()
    frame.loc[6, "y2"] += 30
    tied, loose = (multivariate(frame, name, None, None)[0] for name in ("across", "none"))
    pd.testing.assert_frame_equal(tied.outlier_test(), loose.outlier_test())
    rest = multivariate(frame.drop(6), "across", None, None)[0]
    for found in (tied.suspect_test(6), tied.snoop()):
        assert_allclose(found.results.params, rest.params, atol=1e-12)
        assert "without its constraints" in " ".join(str(found).split())


def test_snooping_rows_of_several_responses():
    frame = table(n=30)
    frame.loc[[6, 20], ["y2", "y3"]] += np.array([[30, 0], [9, -9]])
    found, removed = multivariate(frame, "common", None, None)[0].snoop(0.05), []
    while True:
        left = multivariate(frame.drop(removed), "common", None, None)[0].outlier_test()
        if left["unadj_p"].min() >= 0.05:
            break
        removed.append(left["unadj_p"].idxmin())
        assert_allclose(found._steps["unadj_p"][len(removed)], left["unadj_p"].min())
    assert found.rows == removed
    assert removed[:2] == [6, 20]


def test_one_response_with_a_given_covariance():
    one = im.mvols("y1 ~ x1", table(), response_cov=V[:1, :1], scale=3).fit()
    same = im.gls("y1 ~ x1", table(), scale=3 * V[0, 0]).fit()
    assert one.outlier_test().index[2] == (2, "y1")
    assert_allclose(one.outlier_test(), same.outlier_test())
    assert_allclose(one.suspect_test((2, "y1")).pvalue, same.suspect_test(2).pvalue)
