"""Groups whose rows, taken together, disagree with the other groups."""

import numpy as np
import scipy

from influmodels._limits import batches
from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.engine.suspects.misfit import Misfit
from influmodels.engine.suspects.remote import CARRYING_SHARE


def discordant_groups(misfit: Misfit, basis: Floats, units: Units, alpha: float) -> Ints:
    """Those that need coefficients of their own on `basis`: Chow's test, with Bonferroni's factor.

    Rows of a group are often correlated, so that all groups disagree a little. Where the median
    group does so beyond chance, it sets the scale.
    """
    white = misfit.resid @ np.linalg.cholesky(misfit.precision(misfit.squares, misfit.df))
    statistics, ranks = np.zeros(units.count), np.zeros(units.count)
    for lines, rows in units.as_rows(units.singles()):
        for part in batches(len(rows), (rows.shape[1] + basis.shape[1]) * (misfit.k + misfit.m)):
            across = np.swapaxes(basis[rows[part]], 1, 2)
            fitted = across @ misfit.q[rows[part]]
            variance = across @ np.swapaxes(across, 1, 2) - fitted @ np.swapaxes(fitted, 1, 2)
            values, axes = np.linalg.eigh(variance)
            kept = values > 1e-9 * np.maximum(values[:, -1:], 1e-3)
            scores = np.swapaxes(axes, 1, 2) @ (across @ white[rows[part]])
            statistics[lines[part]] = ((scores**2).sum(2) / np.where(kept, values, np.inf)).sum(1)
            ranks[lines[part]] = kept.sum(axis=1) * misfit.m
    if len(tested := np.flatnonzero(ranks)) < 2:
        return tested[:0]
    statistics, ranks = statistics[tested], ranks[tested]
    total = misfit.df * misfit.m
    df, scale = np.full(len(tested), 1e12), np.ones(len(tested))
    if not misfit.known:
        df = np.maximum(total - ranks, 1e-9)
        scale = np.maximum(total - statistics, 1e-12 * total) / df
    distinct, places = np.unique(ranks, return_inverse=True)
    typical = np.median(statistics / scipy.special.chdtri(distinct, 0.5)[places])
    if typical > 1 + 2 * np.sqrt(5 / ranks.sum()):
        df, scale = np.full(len(tested), 0.4 * ranks.sum()), scale * typical
    ratios = statistics / ranks / scale
    high = np.flatnonzero(ratios > 1.2)
    pvalues = scipy.special.fdtrc(ranks[high], df[high], ratios[high])
    found = high[pvalues <= alpha / len(tested)]
    found = found[np.argsort(-ratios[found], kind="stable")][: max(1, units.count // 4)]
    # One bad group makes the others look a little bad, so those wait for the fit without it.
    return np.asarray(tested[found[ratios[found] >= ratios[found].max(initial=0) / 4]])


def carrying_groups(basis: Floats, units: Units) -> Ints:
    """Those that hold nearly all the information on some combination of the columns."""
    totals = units.total(np.einsum("ij,ij->i", basis, basis))
    small = units.sizes <= 0.4 * len(basis)
    found = [
        group
        for group in np.flatnonzero((totals >= CARRYING_SHARE) & small)
        if np.linalg.norm(basis[units.rows(np.array([group]))], 2) ** 2 >= CARRYING_SHARE
    ]
    return np.array(found, dtype=np.intp)
