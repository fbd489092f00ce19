"""From a set of nominated rows to those that really disagree with the others.

A row stays if its error of prediction from the rows outside the set passes a test at level α/n.
That alone would let chance sets through, since trimming shrinks the variance. So a set must also
pass its joint test with Bonferroni's factor for all sets of its size, however it was found.
"""

import numpy as np
import scipy

from influmodels._types import Floats, Ints
from influmodels.engine.search.selection import smallest
from influmodels.engine.suspects.misfit import Misfit
from influmodels.engine.suspects.remote import log_choose
from influmodels.engine.suspects.trimming import trimmed_rows

NONE = np.empty(0, dtype=np.intp)
_SETS_SHARE = 0.4  # of α, for each size; the bound is far from tight
_WIDEST = 40  # columns of a trimmed fit


def find_outliers(
    misfit: Misfit, alpha: float, narrow: Floats | None, hints: list[Ints], rng: np.random.Generator
) -> Ints:
    """`narrow` is a basis without the factors, for a trimmed fit where the design is wide."""
    level, spare = alpha / misfit.n, most_trimmed(misfit)
    ratios = misfit.singles(level)
    worst = smallest(-ratios, max(spare, 1) if misfit.n > 100 else 1)
    worst = worst[ratios[worst] >= max(0.5, ratios[worst[0]] / 100)]
    if len(worst) and ratios[worst[0]] > 1e10:  # beside such a row the others have no digits
        return worst[:1]
    nominated = misfit.nominate(rng) if spare > 1 else []
    if nominated is None:
        plain = misfit.plain
        q = plain.q if plain.k <= _WIDEST or narrow is None else narrow
        nominated = [trimmed_rows(q[:, :_WIDEST], plain.resid, spare, hints, rng)]
        if plain is not misfit:
            nominated = [_passing(plain, nominated[0], min(20 * level, 0.01))[0]]
    for rows in nominated:
        if len(found := confirmed(misfit, rows[:spare], alpha)):
            alone = misfit.test(worst[:1], level).pvalue if len(worst) else 1.0
            # Where rows check each other weakly, a few can stand in for the one at fault.
            if not len(worst) or worst[0] in found or alone >= misfit.test(found, level).pvalue:
                return found
            break
    return confirmed(misfit, worst, alpha) if len(worst) else NONE


def most_trimmed(misfit: Misfit) -> int:
    return int(max(0, min(misfit.n // 4, (misfit.df - misfit.m * (not misfit.known)) // 2)))


def confirmed(misfit: Misfit, rows: Ints, alpha: float) -> Ints:
    level, fallback = alpha / misfit.n, NONE
    while True:
        rows, ratios, pvalue = _passing(misfit, rows, level)
        if len(rows) < 2:
            return rows if len(rows) or not len(fallback) else fallback
        if pvalue and np.log(pvalue) + log_choose(misfit.n, len(rows)) > np.log(
            _SETS_SHARE * alpha
        ):
            rows = rows[np.argsort(-ratios, kind="stable")[: int(0.9 * len(rows))]]
            continue
        # A few rows may ride with true outliers only because the trimming shrank the variance.
        weak = ratios * _shrinkage(misfit, len(rows) - 1) < 1
        if not weak.any() or weak.mean() > 0.5 or len(fallback):
            return rows
        rows, fallback = rows[~weak], rows


def _passing(misfit: Misfit, rows: Ints, level: float) -> tuple[Ints, Floats, float]:
    """Add rows back until each that is left fails its test. Also their ratios and joint p-value."""
    while len(rows):
        found = misfit.test(rows, level)
        if len(unknown := np.flatnonzero(np.isnan(found.ratios))):
            rows = np.delete(rows, unknown[-max(1, len(unknown) // 3) :])
        elif (found.ratios < 1).any():
            rows = rows[found.ratios >= 1]
        else:
            return rows, found.ratios, found.pvalue
    return rows, np.empty(0), 1.0


def _shrinkage(misfit: Misfit, trimmed: int) -> float:
    """The variance that normal errors keep without so many of the largest."""
    if misfit.known:
        return 1.0
    edge = scipy.special.chdtri(misfit.m, trimmed / misfit.n)
    return float(scipy.special.chdtr(misfit.m + 2, edge) / (1 - trimmed / misfit.n))
