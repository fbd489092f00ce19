"""Seeded simulations: each test rejects clean data as often as it says."""

import numpy as np
import pytest
from models.linear.outliers.dense import V
from scipy import stats

import influmodels as im

DRAWS = 120


def pvalues(kind, n, rng):
    x = np.column_stack([np.ones(n), rng.standard_t(4, n)])
    if kind.startswith("gls"):
        variances = rng.uniform(0.2, 5, n)
        y = np.sqrt(variances) * rng.normal(size=n)
        known = kind == "gls known"
        fit = im.GLS(y, x, sigma=variances, scale=1 if known else None).fit()
        return [
            fit.suspect_test([0, 1]).pvalue,
            *([fit.global_test().pvalue] if known else []),
        ], fit
    y = rng.normal(size=(n, 3)) @ np.linalg.cholesky(V).T
    across = (np.array([[0.0, 1, 0, -1, 0, 0]]), np.zeros(1))
    if kind == "cells":
        fit = im.MVOLS(y, x, response_cov=V, scale=1, constraints=across).fit()
        return [fit.suspect_test([(0, "y1"), (1, "y3")]).pvalue, fit.global_test().pvalue], fit
    fit = im.MVOLS(y, x, constraints=across).fit()
    return [fit.suspect_test([0, 1, 2]).pvalue], fit


@pytest.mark.parametrize("n", [12, 200])
@pytest.mark.parametrize("kind", ["gls known", "gls", "cells", "rows"])
def test_pvalues_are_uniform(kind, n):
    rng, draws, families = np.random.default_rng(n), [], []
    for _ in range(DRAWS):
        joint, fit = pvalues(kind, n, rng)
        frame = fit.outlier_test()
        draws.append([*joint, frame["unadj_p"].iloc[3]])
        families.append(frame["bonf(p)"].min() < 0.05)
    fewest, most = stats.binom.interval(0.999, DRAWS, 0.05)
    for column in np.transpose(draws):
        assert fewest <= (column < 0.05).sum() <= most
        assert stats.kstest(column, "uniform").pvalue > 0.001
    assert sum(families) <= most


def test_small_samples_keep_the_stated_rate():
    rng = np.random.default_rng(1)
    fits = (im.MVOLS(rng.normal(size=(20, 5)), np.ones(20)).fit() for _ in range(300))
    flagged = np.mean([fit.outlier_test()["unadj_p"] < 0.025 for fit in fits])
    assert flagged == pytest.approx(0.025, abs=0.006)


@pytest.mark.parametrize(("n", "m", "alpha"), [(3, 1, 0.001), (4, 2, 0.001), (12, 3, 0.05)])
def test_the_detectable_error_has_its_power(n, m, alpha):
    fit = im.MVOLS(np.random.default_rng(0).normal(size=(n, m)), np.ones(n)).fit()
    size = fit.outlier_test(alpha=alpha)["mdb"][0] * np.sqrt(1 - 1 / n)
    size /= np.sqrt(fit.scale) if m == 1 else 1
    rng, df = np.random.default_rng(0), n - 1 - m
    f = rng.noncentral_chisquare(m, size**2, 40_000) / m / (rng.chisquare(df, 40_000) / df)
    assert (f > stats.f.isf(alpha, m, df)).mean() == pytest.approx(0.8, abs=0.01)
