"""Fits and deletion tables beside statsmodels, odrpack and a refit per row."""

import numpy as np
import odrpack
import statsmodels.formula.api as smf
from harness import fresh_seconds, peak_bytes, regression_data, report, seconds

import influmodels as im

REFITS = 100  # a refit per row is timed on this many rows and scaled to all


def table(model):
    return model.fit().influence().summary_frame()


def refit_every_row(refit, n):
    return seconds(lambda: [refit(np.arange(n) != row) for row in range(REFITS)]) * n / REFITS


def linear():
    data, formula = regression_data(2_000, 10)
    ours = seconds(lambda: table(im.gls(formula, data)), 10)
    theirs = seconds(lambda: smf.ols(formula, data).fit().get_influence().summary_frame(), 2)
    report(
        "gls fit + summary_frame, n = 2,000: faster than statsmodels",
        theirs / ours,
        "times",
        at_least=50,
    )

    data, formula = regression_data(1_000_000, 10, 3)
    one = "y1 ~" + formula.split("~")[1]
    ours = seconds(lambda: table(im.mvols(formula, data)))
    theirs = seconds(lambda: smf.ols(one, data).fit().get_influence().cooks_distance)
    name = "mvols fit + summary_frame, n = 1,000,000"
    report(f"{name}: time", ours / theirs, "× statsmodels", at_most=1)
    peak = peak_bytes(lambda: table(im.mvols(formula, data)))
    report(f"{name}: peak memory", peak / data.memory_usage().sum(), "× the data", at_most=6)


def total_least_squares():
    data, formula = regression_data(20_000, 5)
    values = data.to_numpy()
    x, y = np.ascontiguousarray(values[:, :5].T), values[:, 5].copy()
    start = im.gls(formula, data).fit().params.to_numpy(copy=True)
    ours = seconds(lambda: im.tls(formula, data).fit().bse, 10)
    theirs = seconds(lambda: odrpack.odr_fit(lambda x, b: b[0] + b[1:] @ x, x, y, start))
    report(
        "tls fit with errors, n = 20,000: faster than odrpack", theirs / ours, "times", at_least=20
    )

    def refit(keep):
        return np.linalg.svd(values[keep] - values[keep].mean(axis=0), full_matrices=False)

    results = im.tls(formula, data).fit()
    ratio = refit_every_row(refit, len(data)) / seconds(lambda: results.influence().changes())
    report(
        "tls deletion table, n = 20,000: faster than a NumPy refit per row",
        ratio,
        "times",
        at_least=50,
    )


def items(n, p):
    rng = np.random.default_rng(0)
    pattern = np.column_stack([np.linspace(1, 2, p), np.resize([0.8, -0.8], p)])
    return rng.standard_normal((n, 2)) @ pattern.T + rng.standard_normal((n, p))


def components():
    x = items(20_000, 20)
    naive = refit_every_row(lambda keep: np.linalg.eigh(np.corrcoef(x[keep].T)), len(x))
    ratio = naive / seconds(lambda: table(im.PCA(x)))
    report(
        "pca summary_frame, n = 20,000: faster than a NumPy refit per row",
        ratio,
        "times",
        at_least=20,
    )

    def curvature(n):
        influence = im.PFA(items(n, 10), n_factor=2).fit().influence()
        return lambda: influence.curvature("uniqueness[x1]")

    small, large = curvature(10_000), curvature(100_000)
    report("pfa curvature, n = 100,000: peak memory", peak_bytes(large) / 1e9, "GB", at_most=1)
    report(
        "pfa curvature, ten times the rows: time",
        seconds(large) / seconds(small),
        "times",
        at_most=13,
    )


def factors():
    rng, n = np.random.default_rng(0), 2_436
    x = np.repeat(rng.standard_normal((n, 5)), 5, axis=1) + 1.3 * rng.standard_normal((n, 25))
    naive = refit_every_row(lambda keep: im.PFA(x[keep], n_factor=5).fit(), n)
    ratio = naive / seconds(lambda: table(im.PFA(x, n_factor=5)))
    report(
        "pfa summary_frame, 2,436 × 25, five factors: faster than a refit per row", ratio, "times"
    )


def scaling():
    def work(name, n):
        data, formula = regression_data(n, 5, 3 if name == "mvols" else 1)
        x, sd = items(n, 6), {"x1": np.random.default_rng(0).uniform(0.1, 0.5, n), "y1": 1}
        models = {
            "gls": lambda: im.gls(formula, data),
            "mvols": lambda: im.mvols(formula, data),
            "tls": lambda: im.tls(formula, data),
            "tls with sd per row": lambda: im.tls(formula, data, sd=sd),
            "pca": lambda: im.PCA(x),
            "pfa": lambda: im.PFA(x, n_factor=2),
        }
        return lambda: table(models[name]())

    for name in ("gls", "mvols", "tls", "tls with sd per row", "pca", "pfa"):
        small, large = work(name, 20_000), work(name, 200_000)
        title = f"{name} fit + summary_frame, 20,000 to 200,000 rows"
        report(f"{title}: time", seconds(large) / seconds(small), "times", at_most=13)
        report(f"{title}: memory", peak_bytes(large) / peak_bytes(small), "times", at_most=13)


def importing():
    core = fresh_seconds("import pandas, patsy, scipy.linalg")
    for code in ("import influmodels", "from influmodels import *"):
        report(f"{code}: time", fresh_seconds(code) / core, "× its core", at_most=1.3)


def main():
    for part in (linear, total_least_squares, components, factors, scaling, importing):
        part()


if __name__ == "__main__":
    main()
