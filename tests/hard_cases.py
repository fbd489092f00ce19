"""Seeded data on which iterative fits have several solutions, and their deletions beside refits."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd

import influmodels as im


def york(rng, most_rows=100):
    """Very unequal s.d., often as large as the predictors' spread; some errors are correlated."""
    n, k = _rows(rng, 8, most_rows), rng.choice([1, 1, 1, 2, 3])
    true = rng.normal(size=(n, k))
    true = np.column_stack([true, 1 + true @ rng.normal(size=k) * rng.choice([0.2, 1])])
    sd = rng.choice([0.03, 0.2, 0.5]) * np.exp(
        rng.choice([0.5, 1, 2]) * rng.normal(size=true.shape)
    )
    names = [*(f"x{j}" for j in range(k)), "y"]
    data = pd.DataFrame(true + sd * rng.normal(size=sd.shape), columns=names)
    if rng.random() < 0.2:
        data = data.round(1)
    data[[f"s{name}" for name in names]], data["corr"] = sd, rng.uniform(-0.95, 0.95, n)
    options = {"sd": {name: f"s{name}" for name in names}}
    if k == 1 and rng.random() < 0.3:
        options["corr"] = "corr"
    formula = f"y ~ {' + '.join(names[:-1])}" + (" - 1" if rng.random() < 0.1 else "")
    return data, lambda rows: im.tls(formula, rows, **options).fit()


def factors(rng, most_rows=100):
    """Weak factors, often fewer than are fitted; half are five-point items, some on covariances."""
    p, real = rng.integers(5, 13), rng.integers(1, 4)
    n = _rows(rng, max(8, p + 3), most_rows)
    pattern = rng.uniform(0.3, 1.2, (p, 1)) * np.eye(real)[np.arange(p) % real]
    pattern += 0.2 * rng.normal(size=pattern.shape)
    x = rng.normal(size=(n, real)) @ pattern.T + rng.normal(size=(n, p))
    if rng.random() < 0.5:
        x = np.clip(np.rint(x), -2, 2)
    allowed = max(q for q in range(p) if (p - q) ** 2 >= p + q)
    options = {"n_factor": min(allowed, real + rng.integers(3)), "standardize": rng.random() < 0.75}
    return pd.DataFrame(x * np.exp(0.7 * rng.normal(size=p))), lambda rows: im.PFA(
        rows, **options
    ).fit()


def against_refits(data, fit):
    """Counts of the rows' deletions, of those marked inexact, and of unmarked mismatches."""
    counts = Counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", im.InflumodelsWarning)
        try:
            full = fit(data)
            influence = full.influence()
            after, exact = full.params - influence.changes(), influence.summary_frame()["exact"]
        except im.InflumodelsError:
            return counts
        # The signs of loadings are arbitrary.
        signless = after.columns.str.startswith("loading")
        for row in data.index:
            ours, theirs = after.loc[row].to_numpy(), _refit(fit, data.drop(index=row))
            ours, theirs = (np.where(signless, np.abs(v), v) for v in (ours, theirs))
            same = np.allclose(ours, theirs, rtol=1e-6, atol=1e-6, equal_nan=True)
            counts.update(deletions=1, marked=int(not exact[row]))
            counts.update(mismatches=int(exact[row] and not same), no_fit=int(np.isnan(theirs[0])))
    return counts


def _refit(fit, rows):
    """The parameters, or NaN where there is no solution."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The iteration did not converge")
        try:
            return fit(rows).params.to_numpy()
        except (im.InflumodelsError, im.InflumodelsWarning):
            return np.nan


def _rows(rng, fewest, most):
    return round(np.exp(rng.uniform(np.log(fewest), np.log(most))))
