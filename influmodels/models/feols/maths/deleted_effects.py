"""Estimating the effects again without a set D of rows, from the blocks of M = I − P.

For columns W free of the effects, the rows' errors of prediction from the others are
(M_DD)⁺ W_D. The moments then lose W_D' times those errors. M_DD is singular where D empties a
level or cuts the levels apart, and each such direction takes one from the effects' rank.

A level of the first factor that empties is known from the counts. Any other lost direction is an
eigenvalue of zero, which a row of huge weight can imitate. So it counts only if the rows without
their weights lose it too: there, the other eigenvalues are far from zero or else sent to a refit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.protocol import CANCELLATION
from influmodels.models.feols.maths.effects import Effects, weighted_gram
from influmodels.models.feols.maths.levels import incidence, level_sums

BY_ROWS = 128  # a larger set is solved in its levels, and no block of M is formed
_GONE = 1e-10


@dataclass(frozen=True)
class Reestimated:
    errors: Floats  # sets × size × columns
    lost_rank: Ints
    unsure: Bools  # only a refit can tell


def reestimate(effects: Effects | None, rows: Ints, values: Floats) -> Reestimated:
    """`values` are the lines of W at `rows`."""
    if effects is None:
        return Reestimated(values, np.zeros(len(rows), np.intp), np.zeros(len(rows), bool))
    found, by_spectrum = _solve(effects, rows, values)
    if effects.weights is not None and len(at := np.flatnonzero(by_spectrum & ~found.unsure)):
        plain = _solve(effects.unweighted, rows[at], values[at, :, :1])[0]
        found.unsure[at] = plain.unsure | (plain.lost_rank != found.lost_rank[at])
    return found


def own_share(effects: Effects | None, rows: Ints) -> tuple[Floats, Bools]:
    """Mᵢᵢ of single rows, and which of them the effects alone fit, as a singleton."""
    if effects is None:
        return np.ones(len(rows)), np.zeros(len(rows), bool)
    share = 1 - effects.leverages[rows]
    if (fitted := share < _GONE).any():
        fitted &= effects.unweighted.leverages[rows] > 1 - _GONE
    return share, fitted


def within_sets(effects: Effects, rows: Ints, values: Floats) -> Floats:
    """P_DD times each set's `values`."""
    groups, roots = effects.first[rows], effects.roots[rows][..., None]
    keys = groups + effects.n_first * np.arange(len(rows))[:, None]
    cells = np.unique(keys, return_inverse=True)[1].ravel()
    sums = level_sums(cells, (roots * values).reshape(len(cells), -1))[cells]
    others = effects.coordinates(rows)
    first = roots * sums.reshape(values.shape) / effects.totals[groups][..., None]
    return np.asarray(first + others @ (np.swapaxes(others, 1, 2) @ values))


def _solve(effects: Effects, rows: Ints, values: Floats) -> tuple[Reestimated, Bools]:
    """Also which sets lose a direction that only the eigenvalues show."""
    if rows.shape[1] <= BY_ROWS:
        errors, emptied, gone, unsure = _in_rows(effects, rows, values)
    else:
        each = [_in_levels(effects, *one) for one in zip(rows, values, strict=True)]
        errors, emptied, gone, unsure = map(np.array, zip(*each, strict=True))
    return Reestimated(errors, emptied + gone, unsure), gone > 0


def _in_rows(effects: Effects, rows: Ints, values: Floats) -> tuple[Floats, Ints, Ints, Bools]:
    groups, others = effects.first[rows], effects.coordinates(rows)
    held = others @ np.swapaxes(others, 1, 2)
    same = groups[:, :, None] == groups[:, None, :]
    emptied = same.sum(axis=2) == effects.counts[groups]
    # W is orthogonal to an emptied level's dummy, so leaving its part of P out changes nothing.
    if not emptied.all():
        roots = np.where(emptied, 0.0, effects.roots[rows] / np.sqrt(effects.totals[groups]))
        held += same * roots[:, :, None] * roots[:, None, :]
    count = np.rint((emptied / effects.counts[groups]).sum(axis=1)).astype(np.intp)
    errors, gone, unsure = _solve_remainder(held, values)
    return errors, count, gone, unsure


def _in_levels(effects: Effects, rows: Ints, values: Floats) -> tuple[Floats, int, int, bool]:
    """The effects of the other rows' W, whose sums by level are minus those of these rows."""
    touched, local = np.unique(effects.first[rows], return_inverse=True)
    roots, totals = effects.roots[rows], effects.totals[touched]
    alive = np.bincount(local) < effects.counts[touched]
    left = totals - np.bincount(local, roots**2)
    unsure, gone = bool((left < CANCELLATION * totals)[alive].any()), 0
    inverse = alive / np.maximum(left, CANCELLATION * totals)
    first = incidence(local[:, None], len(touched), roots)
    means = inverse[:, None] * (first.T @ values)
    errors = values.copy()
    if effects.n_others and effects.root.shape[1]:
        cells = effects.cells[touched]
        used = np.flatnonzero(np.bincount(cells.indices))
        cells = cells[:, used]
        others = incidence(np.searchsorted(used, effects.others[rows]), len(used), roots)
        cells_left = cells - first.T @ others
        taken = (others.T @ others).toarray() - weighted_gram(cells, 1 / totals)
        taken += weighted_gram(cells_left, inverse)
        root = linalg.qr(effects.root[used].T, mode="raw", check_finite=False)[1]
        sums = root @ (others.T @ values - cells_left.T @ means)
        solved, lost, doubtful = _solve_remainder((root @ taken @ root.T)[None], sums[None])
        levels, gone, unsure = root.T @ solved[0], int(lost[0]), unsure or bool(doubtful[0])
        means -= inverse[:, None] * (cells_left @ levels)
        errors += others @ levels
    return errors + first @ means, int((~alive).sum()), gone, unsure


def _solve_remainder(held: Floats, values: Floats) -> tuple[Floats, Ints, Bools]:
    """(I − held)⁺ values, the dimensions lost, and whether an eigenvalue is too small to trust."""
    gone, unsure = np.zeros(len(held), np.intp), np.zeros(len(held), bool)
    close = np.einsum("bii->b", held) > 1 - CANCELLATION
    close[close] = np.abs(held[close]).sum(axis=2).max(axis=1, initial=0.0) > 1 - CANCELLATION
    kept = np.eye(held.shape[1]) - held
    if close.any():
        shares, axes = np.linalg.eigh(kept[close])
        gone[close] = (shares < _GONE).sum(axis=1)
        unsure[close] = (shares < CANCELLATION).sum(axis=1) > gone[close]
        shares[shares < CANCELLATION] = 1.0
        kept[close] = (axes * shares[:, None, :]) @ np.swapaxes(axes, 1, 2)
    return np.linalg.solve(kept, values), gone, unsure
