"""Every observation's test against the others, and how freeing one changes the rest."""

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.protocol import CANCELLATION
from influmodels.models.linear.maths.estimator import SeparableLinear
from influmodels.models.linear.maths.fit import LinearFit, decorrelate
from influmodels.models.linear.maths.rows import RowFit, row_fit
from influmodels.models.linear.outliers.maths.laws import ShiftLaw
from influmodels.models.linear.outliers.maths.mean_shift import NO_CELLS, NotSeparable, free
from influmodels.models.linear.outliers.maths.residual_space import ResidualSpace

# A redundancy from the closed form has few correct digits below this, and counts as zero.
NO_REDUNDANCY = 1e-10


class SingleTests:
    """The tests of all units: cells where `by_cell`, and otherwise rows.

    `scores` has a line per unit, with one column unless V is estimated. Divided by the root of
    its redundancy a line has the covariance that `cross` / `df` estimates, or 1 at a known scale.
    """

    def __init__(self, fit: LinearFit, freed: Ints = NO_CELLS, rows: RowFit | None = None) -> None:
        self.fit, self.space, self.df = fit, ResidualSpace(fit), fit.df_resid
        self.known = fit.problem.scale is not None
        self._freed_before, self._freed = freed, NO_CELLS
        self._inverse_root = np.zeros((0, 0))  # of K among the freed units
        if fit.coupling is None and not len(freed):
            rows = rows or row_fit(SeparableLinear(fit))
            resid = np.nan_to_num(rows.shift * rows.redundancy[:, None], copy=False)
            self.redundancy = np.tile(rows.redundancy, len(self.space.axes))
        else:
            resid, self.redundancy = fit.wresid, self.space.diagonal()
            for cell in freed:
                self.redundancy -= self._eliminate(cell) ** 2
            self.redundancy[self.redundancy < NO_REDUNDANCY] = 0.0
        self.exact = bool(fit.exactly_fitted)
        if fit.problem.estimates_response_cov:
            self.sigma = 1.0
            self.scores = resid if self.exact else decorrelate(resid, fit.response_root)
        else:
            self.sigma = float(np.sqrt(fit.scale))
            self.scores = self.space.scores(resid)[:, None] / (1.0 if self.exact else self.sigma)
        total = fit.weighted_rss / fit.scale if self.known else self.df
        self.cross = total * np.eye(self.scores.shape[1])
        self.updated = self.worn = False
        self._least_cross = CANCELLATION * total
        self._first_redundancy = self.redundancy

    @property
    def law(self) -> ShiftLaw:
        return ShiftLaw(1, self.scores.shape[1], None if self.known else self.df - 1)

    @property
    def can_test(self) -> bool:
        """Whether there is redundancy, and a variance to test against once a unit is left out."""
        return self.df > (0 if self.known else self.scores.shape[1]) and not self.exact

    def squares(self) -> Floats:
        """Each unit's squared standardised residual, or NaN. A share of 1 at an estimated scale."""
        scores = self.scores
        if not self.known:
            scores = decorrelate(scores, np.linalg.cholesky(self.cross))
        redundancy = np.where(self.redundancy > 0, self.redundancy, np.nan)
        return np.asarray(np.einsum("ij,ij->i", scores, scores) / redundancy)

    def cancels(self, squares: Floats) -> Bools:
        """Where a unit holds so much of the sum of squares that the rest of it is rounding."""
        return (squares > 1 - CANCELLATION) & (not self.known)

    def student(self, squares: Floats, units: Ints | None = None) -> Floats:
        """Externally studentized residuals; of a whole row of responses, their length."""
        if self.known:
            size = np.sqrt(squares)
        else:
            size = np.sqrt((self.df - 1) * squares / np.maximum(1 - squares, CANCELLATION))
            for place in np.flatnonzero(self.cancels(squares)):
                size[place] = self._refitted(int(place if units is None else units[place]))
        if self.scores.shape[1] > 1:
            return np.asarray(size)
        return np.asarray(
            np.copysign(size, self.scores[slice(None) if units is None else units, 0])
        )

    def release(self, unit: int) -> Floats:
        """Free a unit, and return how its test was correlated with each one (0 if untestable)."""
        column, before = self._eliminate(unit), self.redundancy
        self.worn |= bool(before[unit] < CANCELLATION)
        step = self.scores[unit] / np.sqrt(before[unit])
        self.scores = self.scores - np.outer(column, step)
        self.cross, self.df = self.cross - np.outer(step, step), self.df - 1
        self.redundancy = np.where(before > 0, np.maximum(before - column**2, 1e-300), 0.0)
        self.redundancy[unit], self.updated = 0.0, True
        return np.asarray(column / np.sqrt(np.where(before > 0, before, np.inf)))

    def needs_refit(self) -> bool:
        """Whether the updates have cancelled too many digits."""
        small = self.redundancy < CANCELLATION * self._first_redundancy
        return self.updated and bool(
            self.worn
            or np.linalg.eigvalsh(self.cross)[0] < self._least_cross
            or self.redundancy[small].any()
        )

    def _eliminate(self, unit: int) -> Floats:
        """The next column of K's Cholesky factor. Only its small inverse block is kept."""
        count, root = len(self._freed), np.sqrt(self.redundancy[unit])
        inverse = self._inverse_root[:count, :count]
        shared = self.space.column(self._freed, unit)
        line = np.append(-(inverse @ shared) @ inverse, 1.0) / root
        if count == len(self._inverse_root):
            self._inverse_root = np.pad(self._inverse_root, (0, count + 8))
        self._inverse_root[count, : count + 1] = line
        self._freed = np.append(self._freed, unit)
        return self.space.times(self._freed, line)

    def _refitted(self, unit: int) -> float:
        try:
            shifts = free(self.fit, np.array([unit]), self._freed_before)
        except NotSeparable:
            return np.nan
        return np.inf if shifts.fit.exactly_fitted else float(np.linalg.norm(shifts.standardised))
