"""Exact deletions from a logit, a probit and a Poisson model, beside statsmodels."""

import numpy as np
import statsmodels.api as sm
from harness import report, seconds
from scipy import special

import influmodels as im

FAMILIES = {
    "logit": sm.families.Binomial(),
    "probit": sm.families.Binomial(sm.families.links.Probit()),
    "Poisson": sm.families.Poisson(),
}


def data(name, n):
    """Ten predictors, of which the first has a z-value of about 8."""
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.standard_normal((n, 10)))
    eta = x @ np.r_[0.2, (18 if name == "logit" else 10) / np.sqrt(n), rng.normal(0, 0.25, 9)]
    if name == "Poisson":
        return rng.poisson(np.exp(eta)), x
    return 1.0 * (rng.random(n) < (special.expit if name == "logit" else special.ndtr)(eta)), x


def small(name, family):
    y, x = data(name, 1000)

    def refits():
        for row in range(0, 1000, 10):
            sm.GLM(np.delete(y, row), np.delete(x, row, 0), family=family).fit()

    ours = seconds(lambda: im.GLM(y, x, family=family).fit().influence().summary_frame(), 5)
    report(f"{name}, 1,000 rows: exact table", 10 * seconds(refits) / ours, "x refits", at_least=50)


def large(name, family, n):
    y, x = data(name, n)
    theirs = seconds(lambda: sm.GLM(y, x, family=family).fit())
    results = im.GLM(y, x, family=family).fit()
    table = seconds(lambda: results.influence().summary_frame())
    report(f"{name}, {n:,} rows: table", table / theirs, "x statsmodels", at_most=5)
    for what in ("sign", "significance"):
        ratio = seconds(lambda what=what: results.influence().overturn("x1", what), 1) / theirs
        report(f"{name}, {n:,} rows: overturn, {what}", ratio, "x statsmodels", at_most=50)


if __name__ == "__main__":
    for name, family in FAMILIES.items():
        small(name, family)
        large(name, family, 100_000)
    large("logit", FAMILIES["logit"], 1_000_000)
