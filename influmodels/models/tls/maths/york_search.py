"""The search for the lowest of the minima of York's criterion, for a batch of sets of rows.

A fit is the batch of one that keeps every row. Nothing here depends on the rows that a line leaves
out, nor on where the columns are centred, so a deletion retraces the steps of a fit to the rest.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.models.tls.maths.york_criterion import Criterion, eliminate, solve_definite

_PROBED_STARTS = 4
# Probing is left out where it would take more products than this.
_MOST_PRODUCTS = 1e8


@dataclass(frozen=True)
class Lowest:
    beta: Floats  # not finite where no start led to a minimum, or to a vertical plane only
    tied: Bools  # another minimum is as low, so that rounding chose between them


def lowest_minimum(criterion: Criterion, kept: Bools, *, first_only: bool = False) -> Lowest:
    """Descend from every start, or from the first only. Each line keeps equally many rows."""
    with np.errstate(all="ignore"):
        units = _units(criterion, kept)
        probed = not first_only and _probes_affordable(criterion, int(kept[0].sum()))
        # With two noisy columns the probes lie densely on a circle, and need no help.
        few = first_only or criterion.noisy.sum() <= 1 + probed
        starts = _simpler_fits(criterion, kept, few)
        if probed:
            starts = np.concatenate([starts, _probed_starts(criterion, kept, units)], axis=1)
        line, start = np.nonzero(np.isfinite(starts).all(axis=2))
        planes, values = np.full_like(starts, np.nan), np.full(starts.shape[:2], np.inf)
        for part in batches(len(line), 4 * criterion.data.size):
            at = line[part], start[part]
            planes[at], values[at] = criterion.descend(starts[at], kept[at[0]], units[at[0]])
        best = planes[np.arange(len(kept)), values.argmin(axis=1)]
        directions = planes * units[:, None, :]
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        own = directions[np.arange(len(kept)), values.argmin(axis=1), None]
        apart = np.abs((directions * own).sum(axis=2)) < 1 - 1e-13
        as_low = values <= values.min(axis=1, keepdims=True) * (1 + 1e-9)
        return Lowest(-best[:, :-1] / best[:, -1:], (apart & as_low).any(axis=1))


def search_cost(criterion: Criterion) -> float:
    """About the nanoseconds that one line of a batch takes."""
    (n, width), noisy = criterion.data.shape, int(criterion.noisy.sum())
    starts = 2 if noisy <= 2 else 2 * noisy + 4
    return float(30 * starts * (width + width**2 / 30) * (n + 20 + width**2))


def search_floats(criterion: Criterion) -> int:
    """About the memory that one line of a batch takes, besides work that is cut into parts."""
    n, width = criterion.data.shape
    exact = width - int(criterion.noisy.sum())
    probes = len(_probes(width - exact)[0]) if _probes_affordable(criterion, n // 2) else 0
    return int(n * (width + 4) + 2 * probes * (exact + 1) ** 2 + 8 * width**2)


def _moments(criterion: Criterion, weights: Floats | Bools) -> Floats:
    return np.asarray((criterion.data.T * weights[:, None, :]) @ criterion.data)


def _units(criterion: Criterion, kept: Bools) -> Floats:
    """The noisy columns' spreads about their fit on the exact ones, whose own entries are 0.

    They are rounded to powers of two, so that most sets share them, and with them their probes.
    """
    table = np.moveaxis(_moments(criterion, kept), 0, -1).copy()
    raw = np.einsum("iib->bi", table).copy()
    eliminate(table, np.flatnonzero(~criterion.noisy).tolist())
    left = np.einsum("iib->bi", table)
    left = np.where(left > 1e-13 * raw, left, np.where(raw > 0, raw, 1.0))
    # The offset keeps the simple ratios of whole-numbered data off the edge of a step.
    powers = np.round(np.log2(left / left[:, criterion.noisy][:, -1:]) / 2 + 0.0137)
    return np.asarray(2.0**powers * criterion.noisy)


def _simpler_fits(criterion: Criterion, kept: Bools, first_only: bool) -> Floats:
    """Sets × starts × v: total least squares with typical errors, and blaming each variable."""
    variances, noisy = criterion.errors.variances, np.flatnonzero(criterion.noisy)
    typical = (kept @ variances)[:, noisy] / kept.sum(axis=1, keepdims=True)
    identity = np.eye(variances.shape[1])

    def blaming_each(weights: Floats | Bools) -> Floats:
        moments = _moments(criterion, weights)
        # The ridge gives rows that lie exactly on a plane an inverse, which points along it.
        diagonal = np.einsum("bii->bi", moments)
        diagonal += np.where(diagonal > 0, 1e-14 * diagonal, 1e-100)
        return solve_definite(moments, identity[:, noisy])[0]

    def blaming_all(inverse: Floats) -> Floats:
        scaled = inverse * np.sqrt(typical)[:, None, :]
        inner = np.nan_to_num(scaled[:, noisy] * np.sqrt(typical)[:, :, None], posinf=0, neginf=0)
        return np.asarray(scaled @ np.linalg.eigh(inner)[1][:, :, -1:])

    starts = [blaming_all(blaming_each(kept / (1 / typical @ variances[:, noisy].T + 1e-3)))]
    if not first_only:
        plain = blaming_each(kept)
        starts += [blaming_all(plain), plain]
        for place, column in enumerate(noisy):
            weights = kept / (variances[:, column] / typical[:, [place]] + 1e-3)
            starts.append(blaming_each(weights)[:, :, [place]])
    return np.swapaxes(np.concatenate(starts, axis=2), 1, 2)


@cache
def _probes(noisy: int) -> tuple[Floats, Ints]:
    """Directions of v among so many noisy columns, and each one's neighbours."""
    if noisy == 2:
        # A row's weight turns where the slope passes its ratio of s.d., so the grid is geometric.
        slopes = 2.0 ** ((np.arange(-32, 32) + 0.5) / 3)
        slopes = np.concatenate([-slopes[::-1], slopes])
        around = (np.arange(len(slopes))[:, None] + [-1, 1]) % len(slopes)
        return np.column_stack([slopes, -np.ones(len(slopes))]), around
    directions = np.random.default_rng(0).standard_normal((400, noisy))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions, np.argsort(-np.abs(directions @ directions.T), axis=1)[:, 1:5]


def _probes_affordable(criterion: Criterion, rows: int) -> bool:
    noisy = int(criterion.noisy.sum())
    products = rows * (len(criterion.noisy) - noisy + 1) ** 2
    return noisy > 1 and products * len(_probes(noisy)[0]) <= _MOST_PRODUCTS


def _probed_starts(criterion: Criterion, kept: Bools, units: Floats) -> Floats:
    """Sets × starts × v: the lowest of the probes that lie under their neighbours, or NaN."""
    noisy = criterion.noisy
    directions, neighbours = _probes(int(noisy.sum()))
    starts = np.empty((len(kept), _PROBED_STARTS, len(noisy)))
    waiting = np.ones(len(kept), dtype=bool)
    while waiting.any():
        shared = units[waiting.argmax()]
        lines = np.flatnonzero(waiting & ((units == shared) | np.isnan(shared)).all(axis=1))
        waiting[lines] = False
        planes = np.zeros((len(directions), len(noisy)))
        planes[:, noisy] = directions / shared[noisy]
        values, on_exact = _profile(criterion, kept[lines], planes)
        dips = np.where(values <= values[neighbours].min(axis=1), values, np.inf)
        lowest, each = np.argsort(dips, axis=0)[:_PROBED_STARTS].T, np.arange(len(lines))[:, None]
        chosen = planes[lowest]
        chosen[:, :, ~noisy] = -np.moveaxis(on_exact[:, lowest, each], 0, -1)
        chosen[dips[lowest, each] == np.inf] = np.nan
        starts[lines] = chosen
    return starts


def _profile(criterion: Criterion, kept: Bools, planes: Floats) -> tuple[Floats, Floats]:
    """Probes × sets: the criterion at the best coefficients of the exact columns, and those."""
    exact = criterion.data[:, ~criterion.noisy].T
    width = len(exact) + 1
    table = np.zeros((width, width, len(planes), len(kept)))
    for part in batches(len(criterion.data), width**2 * len(planes)):
        resid = planes @ criterion.data[part].T
        columns = np.empty((width, *resid.shape))
        columns[:-1], columns[-1] = exact[:, None, part], resid
        weighted = columns / np.maximum(criterion.errors.take(part).along(planes), 1e-200)
        products = (weighted[:, None] * columns).reshape(-1, resid.shape[1])
        table += (products @ kept[:, part].T.astype(float)).reshape(table.shape)
    eliminate(table, range(width - 1))
    return np.where(np.isnan(table[-1, -1]), np.inf, table[-1, -1]), table[:-1, -1]
