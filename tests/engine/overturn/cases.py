"""Small fits of every kind, and answers for them by nothing but refits."""

from itertools import combinations

import numpy as np
import pandas as pd

import influmodels as im


def table(n, seed, effect=0.6):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.standard_t(5, (n, 4)), columns=["x", "z", "y", "v"])
    frame["y"] += effect * frame.x + 0.3 * frame.z
    frame["v"] += effect * frame.x + 0.5 * frame.y
    frame["w"], frame["s"] = rng.uniform(0.5, 2, n), rng.uniform(0.1, 0.4, n)
    frame["firm"] = rng.permutation(np.arange(n) % max(5, n // 3))
    frame["year"] = np.arange(n) % 4
    return frame.set_axis([f"r{j}" for j in range(n)])


def chain(n, rho=0.4):
    return rho ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))


ONE, TWO = "y ~ x + z", "y + v ~ x + z"
V = [[1.0, 0.3], [0.3, 2.0]]
ACROSS = "y.z = v.z"
LINEAR = {
    "ols": lambda d: im.gls(ONE, d),
    "weights": lambda d: im.gls(ONE, d, weights="w"),
    "known": lambda d: im.gls(ONE, d, scale=1.5),
    "constrained": lambda d: im.gls(ONE, d, constraints="x + z = 0.8"),
    "correlated": lambda d: im.gls(ONE, d, sigma=chain(len(d))),
    "mv": lambda d: im.mvols(TWO, d),
    "mv given": lambda d: im.mvols(TWO, d, response_cov=V),
    "mv known": lambda d: im.mvols(TWO, d, response_cov=V, scale=1, constraints="z = 0.1"),
    "coupled": lambda d: im.mvols(TWO, d, constraints=ACROSS, weights="w"),
    "coupled given": lambda d: im.mvols(TWO, d, constraints=f"{ACROSS}, y.x = v.x", response_cov=V),
    "coupled known": lambda d: im.mvols(TWO, d, constraints=ACROSS, response_cov=V, scale=2),
}
ERRORS = {
    "tls": lambda d: im.tls(ONE, d, sd={"x": 0.5, "z": 0.3}, weights="w"),
    "tls known": lambda d: im.tls(ONE, d, sd={"x": 0.5}, exact="z", scale=1),
    "york": lambda d: im.tls("y ~ x", d, sd={"x": "s"}, weights="w"),
}
COVARIANCES = {
    "nonrobust": {},
    "normal": {"use_t": False},
    "HC0": {"cov_type": "HC0"},
    "HC1": {"cov_type": "HC1", "use_t": True},
    "HC2": {"cov_type": "HC2"},
    "HC3": {"cov_type": "HC3", "use_t": True},
    "cluster": {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}, "use_t": True},
    "plain cluster": {
        "cov_type": "cluster",
        "cov_kwds": {"groups": "firm", "use_correction": False, "df_correction": False},
        "use_t": True,
    },
    "two-way": {"cov_type": "cluster", "cov_kwds": {"groups": ["firm", "year"]}, "use_t": True},
    "HAC": {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}},
    "corrected HAC": {"cov_type": "HAC", "cov_kwds": {"maxlags": 1, "use_correction": True}},
    "crv3": {"cov_type": "cluster-crv3", "cov_kwds": {"groups": "firm"}, "use_t": True},
    "cluster-jk": {"cov_type": "cluster-jk", "cov_kwds": {"groups": "firm"}},
    "jackknife": {"cov_type": "jackknife"},
}


def fitted(model, covariance, frame):
    """The fit, and the flat label of x's coefficient."""
    fit = (LINEAR | ERRORS)[model](frame).fit(**COVARIANCES[covariance])
    return fit, "v.x" if fit.params.ndim == 2 else "x"


def refit(fit, rows):
    keep = np.delete(np.arange(fit.nobs), rows)
    return fit._fitted.refit(keep).results()


def entry(values, target):
    return values[target] if values.ndim == 1 else values.loc[target[2:], target[0]]


def verdict(fit, target, what, alpha=0.05):
    """None where the fit does not count."""
    if what == "n_retained":
        return fit.n_retained(alpha)
    if fit.df_resid < 1:
        return None
    if what == "sign":
        return np.nan_to_num(np.sign(round(entry(fit.params, target), 10))) or None
    if fit._fitted.kind.clusters and fit._fitted.kind.n_clusters < 2:
        return None
    pvalue = entry(fit.pvalues, target)
    return None if np.isnan(pvalue) else pvalue < alpha


def reverses(fit, rows, target, what, alpha=0.05):
    try:
        after = verdict(refit(fit, rows), target, what, alpha)
    except im.InflumodelsError:
        return False
    return after is not None and after != verdict(fit, target, what, alpha)


def minimum(fit, target, what, up_to, groups=None, alpha=0.05):
    """The least size that reverses the conclusion, or None if none up to `up_to` does."""
    codes = np.arange(fit.nobs) if groups is None else np.asarray(groups)
    for size in range(1, up_to + 1):
        for units in combinations(np.unique(codes), size):
            rows = np.flatnonzero(np.isin(codes, units))
            if len(rows) < fit.nobs and reverses(fit, rows, target, what, alpha):
                return size
    return None
