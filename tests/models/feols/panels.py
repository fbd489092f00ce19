"""Messy panels, and a naive fit with a dummy for every level."""

import numpy as np
import pandas as pd
from scipy import linalg


def panel(seed, firms=12, years=5, kept=0.75):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        [(firm, year) for firm in range(firms) for year in range(years)], columns=["firm", "year"]
    )
    data = data[rng.random(len(data)) < kept].reset_index(drop=True)
    n = len(data)
    z1, z2, z3, x, shock = rng.normal(size=(5, n))
    level = rng.normal(size=firms)[data.firm] + 0.3 * data.year
    p = 2 * z1 + z2 + 0.5 * shock + level + 0.5 * rng.normal(size=n)
    r = 2 * z3 - z2 + 0.5 * rng.normal(size=n)
    return data.assign(
        region=data.firm % 3,
        shift=rng.integers(0, 3, n),
        batch=rng.integers(0, 7, n),
        w=rng.uniform(0.3, 3, n),
        x=x + level,
        **{"z1": z1, "z2": z2, "z3": z3, "p": p, "r": r},
        y=0.4 * x + 0.3 * p - r + level + shock,
    )


def with_dummies(data, weights, exogenous, effects, endogenous=(), instruments=()):
    """The coefficients of `exogenous` and `endogenous`, after any intercept."""

    def columns(names):
        return np.column_stack([np.asarray(data[name]) for name in names])

    levels = [
        np.unique(columns(name.split("^")), axis=0, return_inverse=True)[1] for name in effects
    ]
    blocks = [codes.reshape(-1, 1) == np.arange(codes.max() + 1) for codes in levels]
    roots = np.sqrt(np.asarray(weights))[:, None]
    x, z, y = map(columns, ([*exogenous, *endogenous], [*exogenous, *instruments], ["y"]))
    if not effects:
        x, z = (np.column_stack([np.ones(len(y)), part]) for part in (x, z))
    x, z, y = x * roots, z * roots, y * roots
    if effects:
        basis = linalg.orth(np.hstack(blocks) * roots)
        x, z, y = (part - basis @ (basis.T @ part) for part in (x, z, y))
    return np.linalg.lstsq(z @ np.linalg.lstsq(z, x, rcond=None)[0], y, rcond=None)[0][:, 0]


def formula(exogenous, effects, endogenous=(), instruments=()):
    parts = [f"y ~ {' + '.join(exogenous) or 1}", " + ".join(effects)]
    if endogenous:
        parts.append(f"{' + '.join(endogenous)} ~ {' + '.join(instruments)}")
    return " | ".join(filter(None, parts))


MODELS = {
    "one-way": (["x", "p"], ["firm"]),
    "two-way": (["x", "p"], ["year", "firm"]),
    "three-way": (["x"], ["firm", "year", "shift"]),
    "disconnected": (["x", "p"], ["firm", "region^year"]),
    "iv": (["x"], [], ["p"], ["z1", "z2"]),
    "iv-exact": ([], ["firm"], ["p"], ["z1"]),
    "iv-several": (["x"], ["firm", "year"], ["p", "r"], ["z1", "z2", "z3"]),
    "plain": (["x", "p"], []),
}


def in_formula_order(fit, vcov):
    """pyfixest 0.60 orders its factors by their hashes, and then misjudges which is nested."""
    if fit._has_fixef and isinstance(vcov, dict):
        names = [name.strip().replace("^", "_") for name in fit._fixef.split("+")]
        order = [f"__fixed_effect__({name})" for name in names]
        fit._k_fe, fit._fe = fit._k_fe[order], fit._fe[order]
        fit.vcov(vcov)
    return fit
