"""York's criterion Σ e²/τ, with e = z'v and τ = v'Ωv, and its descent for a batch of planes v.

The criterion ignores the length of v. So a descent may pass through vertical planes, where β is
infinite. `kept` has a line for each plane, and says which rows its criterion sums.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.models.tls.maths.cell_errors import CellErrors, normal

_STEPS = 150
# Of a plane's largest slope, in the data's own units. Longer leaps would cross into other basins.
_LONGEST_STEP = 0.5


@dataclass(frozen=True)
class Expansion:
    """The criterion about each plane. Half its Hessian is `gross` − `correction`."""

    value: Floats
    pull: Floats  # minus half the gradient
    gross: Floats
    correction: Floats


@dataclass(frozen=True)
class Criterion:
    data: Floats  # [x y]
    errors: CellErrors  # of each row

    @cached_property
    def noisy(self) -> Bools:
        return np.asarray(self.errors.variances.any(axis=0))

    def expand(self, planes: Floats, kept: Bools | None = None) -> Expansion:
        columns, variances = self._by_column
        spread, resid = self.errors.along(planes), planes @ columns
        if kept is not None:
            spread = np.where(kept, spread, np.inf)
        ratio = resid / spread
        lines = variances * planes[:, :, None]
        if (cross := self.errors.covariances) is not None:
            lines[:, :-1] += cross.T * planes[:, -1:, None]
            lines[:, -1] += planes[:, :-1] @ cross.T
        lines *= -2 * ratio[:, None, :]
        lines += columns
        correction = self.errors.total(ratio**2)
        return Expansion(
            np.einsum("bn,bn->b", ratio, resid),
            (correction @ planes[:, :, None])[:, :, 0] - ratio @ self.data,
            (lines / spread[:, None, :]) @ np.swapaxes(lines, 1, 2),
            correction,
        )

    def curvature(self, beta: Floats, kept: Bools | None = None) -> tuple[Floats, Floats]:
        """Half the Hessian in each β, and the least share of it that the correction leaves."""
        with np.errstate(all="ignore"):
            at = self.expand(normal(beta), kept)
            gross, correction = at.gross[:, :-1, :-1], at.correction[:, :-1, :-1]
            inverse, definite = solve_definite(gross, np.sqrt(correction))
            shares = np.sqrt(correction) @ inverse
        definite &= np.isfinite(shares).all(axis=(1, 2))
        shares[~definite] = np.eye(beta.shape[1])
        return gross - correction, 1 - np.linalg.eigvalsh(shares)[:, -1]

    def total_score(self, beta: Floats) -> Floats:
        """Minus half the gradient in each β, over all rows."""
        planes = normal(beta)
        ratio = planes @ self.data.T
        ratio /= self.errors.along(planes)
        pull = (self.errors.total(ratio**2) @ planes[:, :, None])[:, :, 0] - ratio @ self.data
        return np.asarray(pull[:, :-1])

    def row_terms(self, beta: Floats, rows: Ints | slice) -> tuple[Floats, Floats, Floats]:
        """(y − xβ)/τ, τ and the predictors' part of Ωv, for these rows. Leading axes broadcast."""
        plane = normal(beta)[..., None, :]
        pull = self.errors.take(rows).times(plane)
        spread = (pull * plane).sum(axis=-1, keepdims=True)
        resid = -(self.data[rows] * plane).sum(axis=-1, keepdims=True)
        return resid / spread, spread, pull[..., :-1]

    def set_score(self, beta: Floats, rows: Ints) -> Floats:
        """Each set's part of `total_score`, at a β of its own."""
        ratio, _, pull = self.row_terms(beta, rows)
        return np.asarray((ratio * (self.data[rows, :-1] + ratio * pull)).sum(axis=-2))

    def set_curvature(self, beta: Floats, rows: Ints) -> Floats:
        """Each set's part of half the Hessian, at a β of its own."""
        ratio, spread, pull = self.row_terms(beta, rows)
        lines = (self.data[rows, :-1] + 2 * ratio * pull) / np.sqrt(spread)
        correction = (ratio**2 * self.errors.variances[rows, :-1]).sum(axis=-2)
        gross = np.swapaxes(lines, -1, -2) @ lines
        return np.asarray(gross - correction[..., None] * np.eye(beta.shape[-1]))

    def descend(self, planes: Floats, kept: Bools, units: Floats) -> tuple[Floats, Floats]:
        """The minimum that each plane leads to, and its value, which is infinite if there is none.

        Newton's method, with Gauss-Newton steps where the criterion is not convex. Each step holds
        fixed the entry of v that is largest in `units`, the spreads of the noisy columns.
        """
        found, values = np.full_like(planes, np.nan), np.full(len(planes), np.inf)
        active, ceiling = np.arange(len(planes)), np.full(len(planes), np.inf)
        step, length = np.zeros_like(planes), np.ones(len(planes))
        for _ in range(_STEPS):
            tried = planes + length[:, None] * step
            weight = np.abs(tried) * units
            tried /= weight.max(axis=1, keepdims=True)
            at = self.expand(tried, kept)
            newton, convex = _steps(at, weight.argmax(axis=1))
            rounding = 1e-28 * np.einsum("bi,bii,bi->b", tried, at.gross, tried)
            lower = (at.value <= ceiling) & np.isfinite(newton).all(axis=1)
            level = np.einsum("bi,bi->b", newton, at.pull) <= 1e-14 * at.value + rounding
            done = lower & level & convex
            found[active[done]], values[active[done]] = (tried + newton)[done], at.value[done]
            # Gauss-Newton steps are too short on a ridge, so they grow while they succeed.
            longest = _LONGEST_STEP / (np.abs(newton) * units).max(axis=1)
            wanted = np.where(convex, 1.0, 2 * np.maximum(length, 0.5))
            length = np.where(lower, np.minimum(wanted, longest), length / 4)
            slack = 1e-13 * at.value + np.sqrt(rounding * at.value)
            ceiling = np.where(lower, at.value + slack, ceiling)
            planes = np.where(lower[:, None], tried, planes)
            step = np.where(lower[:, None], newton, step)
            going = ~done & (length > 1e-12) & (length < 1e12) & (ceiling < np.inf)
            if not going.all():
                if not going.any():
                    break
                active, kept, units = active[going], kept[going], units[going]
                planes, step = planes[going], step[going]
                length, ceiling = length[going], ceiling[going]
        return found, values

    @cached_property
    def _by_column(self) -> tuple[Floats, Floats]:
        return np.ascontiguousarray(self.data.T), np.ascontiguousarray(self.errors.variances.T)


def _steps(at: Expansion, fixed: Ints) -> tuple[Floats, Bools]:
    """Steps that leave one entry of each plane alone, and whether they are Newton's."""
    count, width = at.pull.shape
    free = np.arange(width) != fixed[:, None]
    both = free[:, :, None] & free[:, None, :]
    matrices = np.where(both, np.stack([at.gross - at.correction, at.gross]), np.eye(width))
    steps, definite = solve_definite(matrices, (at.pull * free)[:, :, None])
    convex = definite[0].reshape(count)
    return np.where(convex[:, None], steps[0, :, :, 0], steps[1, :, :, 0]), convex


def eliminate(table: Floats, pivots: Iterable[int]) -> Bools:
    """Gauss-Jordan steps, in place, on the first two axes. Says where all pivots were positive.

    Unlike LAPACK's solvers it does not give up a whole batch for one singular matrix.
    """
    positive = np.ones(table.shape[2:], dtype=bool)
    for j in pivots:
        positive &= table[j, j] > 0
        line = table[j] / table[j, j]
        table -= table[:, j, None] * line
        table[j] = line
    return positive


def solve_definite(matrices: Floats, right: Floats) -> tuple[Floats, Bools]:
    """A⁻¹B for a batch of symmetric A, and which of them are positive definite."""
    width, batch = matrices.shape[-1], tuple(range(matrices.ndim - 2))
    table = np.empty((width, width + right.shape[-1], *matrices.shape[:-2]))
    by_batch = table.transpose(*(axis + 2 for axis in batch), 0, 1)
    by_batch[..., :width], by_batch[..., width:] = matrices, right
    definite = eliminate(table, range(width))
    return by_batch[..., width:], definite
