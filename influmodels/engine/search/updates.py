"""A linear fit after some rows are gone, and the exact effect of deleting one or two more.

With S deleted, let A = (I − q_S'q_S)⁻¹ and let L be the change so far. Row j then has the
leverage hⱼ = qⱼ'Aqⱼ, the residual eⱼ = rⱼ + L'qⱼ and the lever uⱼ = Aqⱼ. Deleting the rows T too
adds Σ uⱼWⱼ' to L, where W = (I − H)⁻¹e and Hᵢⱼ = qᵢ'Aqⱼ over T. With a direction, u and L are
projected on it. If S loses rank, A is a pseudo-inverse, and u and L are measured over the
estimable coefficients. Every array here has one leading axis for a batch of sets S.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.objective import LinearForm

# Past this norm of A, too few digits survive the updates, and only a refit can score the set.
MAX_AMPLIFICATION = 1e9
_LEAST_PIVOT = 1e-14
# The rounding error allowed for, per unit of that norm: about 50,000 times machine precision.
ROUNDING = 1e-11


def dots(left: Floats, right: Floats) -> Floats:
    """Inner products along the last axis."""
    result: Floats = np.einsum("...i,...i->...", left, right)
    return result


def cross(left: Floats, right: Floats, out: Floats | None = None) -> Floats:
    """Inner products of every line of `left` with every line of `right`."""
    columns = np.ascontiguousarray(right.swapaxes(-1, -2))
    result: Floats = (np.multiply if left.shape[-1] == 1 else np.matmul)(left, columns, out=out)
    return result


def _lines(array: Floats, positions: Ints) -> Floats:
    # `take` is the faster, but would first copy the whole of an array that is stored by columns.
    return array.take(positions, axis=0) if array.flags.c_contiguous else array[positions]


def _factor_by_rows(rows: Floats) -> tuple[Floats, Floats]:
    """V with A = I + V'V, by one rank-one update per row, and 1 + ‖V‖², which bounds ‖A‖."""
    factor, amplification = np.zeros_like(rows), np.ones(len(rows))
    for step in range(rows.shape[1]):
        row, earlier = rows[:, step], factor[:, :step]
        lever = row + np.einsum("bd,bdk->bk", np.einsum("bdk,bk->bd", earlier, row), earlier)
        pivot = np.maximum(1 - dots(row, lever), _LEAST_PIVOT)
        amplification += dots(lever, lever) / pivot
        usable = amplification <= MAX_AMPLIFICATION
        factor[:, step] = lever * (usable / np.sqrt(pivot))[:, None]
    return factor, amplification


def _factor_by_axes(rows: Floats, gone: Ints) -> tuple[Floats, Floats]:
    """The same from eigenvectors, leaving out each set's `gone` directions that lost all rows."""
    by_rows = rows.shape[1] <= 2 * rows.shape[2]
    across = rows.swapaxes(1, 2)
    values, axes = np.linalg.eigh(rows @ across if by_rows else across @ rows)
    values, axes = np.maximum(values, 0), axes.swapaxes(1, 2)
    kept = np.arange(values.shape[1])[::-1] >= gone[:, None]
    inverse = kept / np.maximum(1 - values, _LEAST_PIVOT)
    growth = values * inverse
    factor = np.sqrt(inverse if by_rows else growth)[..., None] * (axes @ rows if by_rows else axes)
    return factor, 1 + growth.sum(axis=1)


def _delete(form: LinearForm, chosen: Ints) -> tuple[Floats, Floats, Floats, Bools | None]:
    """V, L, the bound on ‖A‖, and the coefficients lost, if any are.

    Where the bound is infinite, the others mean nothing.
    """
    rows, lost = form.q[chosen], None
    if rows.shape[1] > 2 * rows.shape[2]:
        factor, amplification = _factor_by_axes(rows, np.zeros(len(rows), dtype=np.intp))
    else:
        factor, amplification = _factor_by_rows(rows)
    singletons = np.zeros(len(rows), dtype=np.intp)
    if form.singletons is not None:
        singletons = np.count_nonzero(form.singletons.place[chosen], axis=1)
    at = np.flatnonzero((amplification > MAX_AMPLIFICATION) | (singletons > 0))
    if len(at) and form.losses is not None:
        taken, patterns = form.losses.of(chosen[at])
        factor[at], amplification[at] = _factor_by_axes(rows[at], taken - singletons[at])
        amplification[at[taken < 0]] = np.inf
        lost = np.zeros((len(rows), patterns.shape[1]), dtype=bool)
        lost[at] = patterns & (taken > 0)[:, None]
    unusable = amplification > MAX_AMPLIFICATION
    factor[unusable], amplification[unusable] = 0, np.inf
    moment = rows.swapaxes(1, 2) @ form.r[chosen]
    return factor, moment + factor.swapaxes(1, 2) @ (factor @ moment), amplification, lost


def relief(form: LinearForm, candidates: Ints, lost: Bools | None) -> Floats | None:
    """The share of the estimable coefficients, at most, that each singleton takes with it."""
    if form.singletons is None or form.direction is not None:
        return None
    patterns, place = form.singletons.lost, form.singletons.place[candidates]
    k = form.q.shape[1]
    if lost is None:
        return np.asarray(patterns.sum(axis=1)[place] / k)
    further = np.take_along_axis((~lost).astype(float) @ patterns.T, place, axis=1)
    return np.asarray(further / np.maximum(k - lost.sum(axis=1, keepdims=True), 1))


@dataclass(frozen=True)
class Reduced:
    """The candidates as the fit without the chosen rows sees them."""

    q: Floats
    full_lever: Floats  # u before it is projected
    lever: Floats  # u
    residual: Floats  # e
    pull: Floats  # L'u: deleting a row adds 2·pull'W to the squared score, at first order
    leverage: Floats  # h
    squared_score: Floats  # of the chosen rows alone
    full_change: Floats  # the norm of L before it is projected
    amplification: Floats
    relief: Floats | None  # a candidate lowers the squared threshold by at most this share

    @classmethod
    def of(cls, form: LinearForm, chosen: Ints, candidates: Ints) -> "Reduced":
        factor, change, amplification, lost = _delete(form, chosen)
        q, residual = _lines(form.q, candidates), _lines(form.r, candidates)
        full_lever = lever = q
        if chosen.shape[1]:
            full_lever = lever = cross(q, factor) @ factor
            full_lever += q
            residual += q @ change
        full_change = np.sqrt(np.square(change).sum(axis=(1, 2)))
        if form.direction is not None:
            lever = (full_lever @ form.direction)[..., None]
            change = (form.direction @ change)[:, None]
        elif lost is not None and form.losses is not None:
            change = form.losses.measure(change, lost)
            lever = form.losses.measure(full_lever.swapaxes(1, 2), lost).swapaxes(1, 2)
        return cls(
            q,
            full_lever,
            lever,
            residual,
            lever @ change,
            np.maximum(dots(q, full_lever), 0),
            np.square(change).sum(axis=(1, 2)),
            full_change,
            amplification,
            relief(form, candidates, lost),
        )

    @cached_property
    def lever_squared(self) -> Floats:
        return dots(self.lever, self.lever)

    @cached_property
    def residual_squared(self) -> Floats:
        return dots(self.residual, self.residual)

    @cached_property
    def gain(self) -> Floats:
        return 2 * dots(self.pull, self.residual)

    def allowance(self, threshold: float) -> Floats:
        """The rounding error that a squared score may carry, for a form of unit scale."""
        largest_term = np.sqrt(self.lever_squared.max(axis=1) * self.residual_squared.max(axis=1))
        scale = 1 + threshold + self.full_change + largest_term
        result: Floats = ROUNDING * self.amplification * scale**2
        return result

    def shortfall(self, threshold: float) -> Floats:
        """What further rows must add to the squared score to reach the threshold."""
        return threshold**2 - self.squared_score - self.allowance(threshold)

    def bonus(self, threshold: float) -> Floats | float:
        """A candidate's relief, as if it were a gain."""
        return 0.0 if self.relief is None else threshold**2 * self.relief

    def single_gains(self) -> tuple[Floats, Floats]:
        """What each candidate adds to the squared score, as a numerator and a denominator."""
        pivot = 1 - self.leverage
        return pivot * self.gain + self.lever_squared * self.residual_squared, pivot**2

    def pair_gains(self) -> tuple[Floats, Floats]:
        """The same for each pair of candidates, by Cramer's rule."""
        pivot = 1 - self.leverage
        other_pivot, own = pivot[:, None, :], self.residual_squared[:, :, None]
        hat = cross(self.q, self.full_lever)
        inner = cross(self.residual, self.residual)
        both, hat_squared = pivot[:, :, None] * other_pivot, hat * hat
        determinant = both - hat_squared
        mixed = hat * (2 * other_pivot)
        # Row i's share; adding the transpose brings in row j's.
        share = cross(2 * self.pull, self.residual) * hat + self.gain[:, :, None] * other_pivot
        share *= determinant
        share += self.lever_squared[:, :, None] * (
            own * other_pivot**2 + mixed * inner + hat_squared * own.swapaxes(1, 2)
        )
        share += cross(self.lever, self.lever) * ((both + hat_squared) * inner + mixed * own)
        return share + share.swapaxes(1, 2), determinant * determinant

    def reaching(self, threshold: float, more: int) -> Bools:
        """Which candidates (`more` = 1) or pairs (2) may bring the score to the threshold.

        Nothing is divided, so a denominator within rounding error of zero always passes.
        """
        gain, denominator = self.single_gains() if more == 1 else self.pair_gains()
        per_node = (-1,) + (1,) * more
        gain -= denominator * (threshold**2 - self.squared_score).reshape(per_node)
        if self.relief is not None:
            bonus = threshold**2 * self.relief
            gain += denominator * (bonus if more == 1 else bonus[:, :, None] + bonus[:, None, :])
        return gain >= -self.allowance(threshold).reshape(per_node)
