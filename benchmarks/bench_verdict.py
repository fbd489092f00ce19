"""The false alarms of `suspects`, and the time of `summary` and of the report."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import regression_data, report, seconds

import influmodels as im

SAMPLES = 1000


def models(data, terms):
    return {
        "gls": lambda: im.gls(f"y ~ {terms}", data),
        "mvols": lambda: im.mvols(f"y + z ~ {terms}", data),
        "feols": lambda: im.feols(f"y ~ {terms} | firm", data),
        "glm, Poisson": lambda: im.glm(f"count ~ {terms}", data, family="poisson"),
        "tls": lambda: im.tls(f"y ~ {terms}", data, sd={"y": 5}),
        "pca": lambda: im.pca(f"{terms} + y", data, ncomp=2),
        "pfa": lambda: im.pfa(terms.replace("x", "v"), data),
    }


def clean(n, k, seed):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.standard_normal((n, k))).add_prefix("x")
    items = pd.DataFrame(rng.standard_normal((n, k)) + 2 * rng.standard_normal((n, 1)))
    y, z = x.x0.to_numpy() + rng.standard_normal((2, n))
    more = {"y": y, "z": z, "firm": np.arange(n) // 5, "count": rng.poisson(np.exp(1 + x.x0 / 3))}
    return x.join(items.add_prefix("v")).assign(**more), " + ".join(x.columns)


def alarms(name, n, groups=None):
    samples, raised, fitted = SAMPLES if n < 1000 else SAMPLES // 2, 0, 0
    for seed in range(samples):
        try:
            influence = models(*clean(n, 3, seed))[name]().fit().influence(groups=groups)
        except im.InflumodelsError:  # a factor analysis that does not converge
            continue
        raised, fitted = raised + (not influence.suspects().empty), fitted + 1
    by = "" if groups is None else ", by group"
    report(f"Alarms in {fitted:,} clean samples: {name}, n = {n:,}{by}", 100 * raised / fitted, "%")


def speed():
    data, terms = clean(10_000, 24, 0)
    data.loc[:49, ["x1", "v1"]] += 12
    for name, model in models(data, terms).items():
        results = model().fit()
        table = seconds(lambda results=results: results.influence().summary_frame(), 1)
        extra = seconds(lambda results=results: results.influence().summary(), 1) - table
        report(f"summary beyond the table, 10,000 x 25: {name}", extra, "s", at_most=3)
    for heavy in (False, True):
        frame, formula = regression_data(1_000_000, 10, heavy=heavy)
        fit = seconds(lambda frame=frame, formula=formula: im.gls(formula, frame).fit())
        results = im.gls(formula, frame).fit()
        ratio = seconds(lambda results=results: results.influence().summary(), 2) / fit
        report(
            f"summary, 1,000,000 rows, {'t(3)' if heavy else 'Gaussian'}", ratio, "fits", at_most=10
        )
        frame, formula = regression_data(30_000, 10, heavy=heavy)
        results = im.gls(formula, frame).fit(cov_type="HC1")
        with tempfile.TemporaryDirectory() as folder:
            page = seconds(lambda results=results: results.report(Path(folder) / "page.html"), 1)
        report(f"report, 30,000 rows, {'t(3)' if heavy else 'Gaussian'}", page, "s", at_most=15)


if __name__ == "__main__":
    warnings.simplefilter("ignore", im.InflumodelsWarning)
    speed()
    for name in models(None, ""):
        alarms(name, 20)
    for name in ("gls", "feols", "pca"):
        alarms(name, 2000)
    alarms("gls", 100, "firm")
