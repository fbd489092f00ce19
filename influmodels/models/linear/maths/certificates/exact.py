"""Designs whose smallest set for the sign follows from sorting (Freund and Hopkins 2023)."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.basis import EPS
from influmodels.algebra.units import Units
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Certificate
from influmodels.models.linear.maths.certificates.design import Design

_TIE = 4 * EPS  # relative; a refit takes four times as much for zero


def solved(design: Design, claim: Claim, units: Units) -> Certificate | None:
    """The least size that flips the sign, with a set of that size; None for other designs."""
    if design.raw is None:
        return None
    x, y = design.raw
    gross, y = np.abs(y) + np.abs(claim.value * x), claim.sign * (y - claim.value * x)
    if not design.rank:
        weighted = design.root**2 * x
        return _through_origin(units.total(weighted * y), units.total(np.abs(weighted) * gross))
    if np.ptp(design.root):
        return None
    if units.codes is None and design.rank == 1 and not np.ptp(design.others, axis=0).any():
        return _two_arms(x, y, gross)
    if (pairs := _before_and_after(design, units)) is not None:
        before, after = pairs
        return _two_arms(x[after] - x[before], y[after] - y[before], gross[after] + gross[before])
    return None


def _through_origin(terms: Floats, gross: Floats) -> Certificate:
    """The sign is that of the sum of the terms."""
    order = np.argsort(terms, kind="stable")
    negative = np.flatnonzero(np.cumsum(terms[order]) < -_TIE * np.cumsum(gross[order]))
    if not len(negative):
        return Certificate(len(terms))
    gone = order[negative[-1] + 1 :]
    return Certificate(max(1, len(gone)), [gone])


def _two_arms(x: Floats, y: Floats, gross: Floats) -> Certificate | None:
    """The slope is a difference of means: delete the top of one arm and the bottom of the other."""
    high, low = np.flatnonzero(x == x.max()), np.flatnonzero(x == x.min())
    if len(high) + len(low) != len(x):
        return None
    y = y - np.median(y)

    def trimmed(arm: Ints, way: int) -> tuple[Ints, Floats]:
        """The rows in the order in which they go, and the mean left after each count."""
        arm = arm[np.argsort(way * y[arm], kind="stable")]
        means = np.cumsum(y[arm] + way * _TIE * gross[arm]) / np.arange(1, len(arm) + 1)
        return arm[::-1], means[::-1]

    (high, falling), (low, rising) = trimmed(high, 1), trimmed(low, -1)
    from_low = np.searchsorted(np.maximum.accumulate(rising), falling, side="right")
    sizes = np.where(from_low < len(low), np.arange(len(high)) + from_low, len(x))
    if sizes[best := int(sizes.argmin())] == len(x):
        return Certificate(len(x))
    return Certificate(max(1, int(sizes[best])), [np.append(high[:best], low[: from_low[best]])])


def _before_and_after(design: Design, units: Units) -> tuple[Ints, Ints] | None:
    """Each unit's two rows, if the other regressors are the units' and two periods' effects."""
    if units.codes is None or (units.sizes != 2).any() or design.rank != units.count + 1:
        return None
    first, second = np.argsort(units.codes, kind="stable").reshape(-1, 2).T
    changes = [design.others[second] - design.others[first]]
    for codes in design.effects:
        if codes.max() > 1 and (codes[first] != codes[second]).any():
            return None
        changes.append((codes[second] - codes[first])[:, None].astype(float))
    steps = np.hstack(changes)
    steps = steps[:, steps.any(axis=0)]
    if not steps.size or not steps.all():
        return None
    forward = steps[:, 0] > 0
    if np.ptp(np.where(forward[:, None], steps, -steps), axis=0).any():
        return None
    return np.where(forward, first, second), np.where(forward, second, first)
