"""Fits in which suspect rows or cells have means of their own."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError
from influmodels._limits import require_memory
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import column_norms, typical_row
from influmodels.models.linear.maths.fit import LinearFit, decorrelate, fit_linear, residual_root
from influmodels.models.linear.outliers.maths.laws import ShiftLaw
from influmodels.models.linear.outliers.maths.residual_space import ResidualSpace

# Below this eigenvalue of a block of K, rounding decides the shifts' leading digits.
_SINGULAR = 1e-12
NO_CELLS = np.arange(0)


class NotSeparable(Exception):
    """The other observations say nothing about the suspects `alone`, nor tell `tied` apart."""

    def __init__(self, alone: Ints, tied: Ints) -> None:
        super().__init__(alone, tied)
        self.alone, self.tied = alone, tied


@dataclass(frozen=True)
class Shifts:
    """The suspects' estimated errors. Their covariance is (root root') ⊗ (across across')."""

    fit: LinearFit  # with the suspects freed
    values: Floats  # rows × responses, or cells × 1
    root: Floats  # lower triangular, as is `across`
    across: Floats

    @property
    def errors(self) -> Floats:
        return np.outer(column_norms(self.root.T), column_norms(self.across.T))

    @property
    def standardised(self) -> Floats:
        return decorrelate(decorrelate(self.values.T, self.root).T, self.across)

    @property
    def law(self) -> ShiftLaw:
        known = self.fit.problem.scale is not None
        return ShiftLaw(len(self.root), len(self.across), None if known else self.fit.df_resid)


def by_cell(fit: LinearFit) -> bool:
    """Whether there are several responses and the covariance that testing one of them needs."""
    return fit.wresid.shape[1] > 1 and not fit.problem.estimates_response_cov


def tested_fit(fit: LinearFit) -> LinearFit:
    """The fit whose residuals are tested.

    With an estimated V, constraints across responses leave no test with a known law. The test
    in the model without them is exact whether or not they hold.
    """
    if fit.coupling is None or not fit.problem.estimates_response_cov:
        return fit
    sizes = column_norms(fit.from_coef)
    order = linalg.qr(fit.from_coef / np.where(sizes, sizes, 1.0), mode="r", pivoting=True)[1]
    columns, problem = np.sort(order[: fit.q.shape[1]]), fit.problem
    terms = [problem.terms[j] for j in columns]
    return fit_linear(replace(problem, x=problem.x[:, columns], terms=terms, constraints=None))


def free(fit: LinearFit, suspects: Ints, freed: Ints = NO_CELLS) -> Shifts:
    """Free cells where `by_cell`, and otherwise rows. `freed` cells are free in `fit` already."""
    return _free_cells(fit, suspects, freed) if by_cell(fit) else _free_rows(fit, suspects)


def _free_rows(fit: LinearFit, rows: Ints) -> Shifts:
    """Predict the rows from a fit to the others, so that no gross error cancels any digits."""
    problem, noise, n = fit.problem, fit.problem.noise, len(fit.q)
    require_memory(40 * len(rows) ** 2, f"Testing {len(rows):,} suspects", "Name fewer.")
    rest = None
    if len(rows) < n:
        with suppress(InflumodelsError):
            rest = fit_linear(problem.take(np.delete(np.arange(n), rows)))
    if rest is None:
        raise _not_separable(ResidualSpace(fit).block(rows), rows)
    spread = noise.precision_diagonal(n)[rows] ** -0.5
    root = np.diag(spread)
    errors, x = problem.y[rows] - problem.x[rows] @ rest.coef, problem.x[rows]
    if noise.correlated:
        # What the other rows' errors say about these rows' errors is part of the prediction.
        own = linalg.inv(noise.precision_blocks(rows[None])[0] * np.outer(spread, spread))
        others = np.hstack([problem.y - problem.x @ rest.coef, problem.x])
        others[rows] = 0.0
        told = spread[:, None] * (own @ noise.to_rows(noise.whiten(others))[rows])
        errors, x = np.hsplit(np.hstack([errors, x]) + told, [errors.shape[1]])
        root = spread[:, None] * np.linalg.cholesky(own)
    root = residual_root(np.hstack([root, x @ rest.to_coef]).T, 1)
    return Shifts(rest, errors, root, rest.response_root)


def _free_cells(fit: LinearFit, cells: Ints, freed: Ints) -> Shifts:
    """Replace the cells by what the others predict: the fit to that table is the freed fit."""
    space, both = ResidualSpace(fit), np.concatenate([cells, freed])
    block = space.block(both)
    if np.linalg.eigvalsh(block)[0] < _SINGULAR:
        raise _not_separable(block, both)
    responses, rows = np.divmod(both, space.n)
    spread, y = space.spread()[both], fit.problem.y.copy()
    # Starting from harmless values keeps a gross error out of the arithmetic altogether.
    y[rows, responses] = typical_row(y)[responses]
    inverse = linalg.inv(block)
    scores = space.scores(fit_linear(replace(fit.problem, y=y)).wresid)
    y[rows, responses] -= spread * (inverse @ scores[both])
    completed = replace(fit_linear(replace(fit.problem, y=y)), n_free=fit.n_free + len(cells))
    new = slice(len(cells))
    values = (fit.problem.y - y)[rows[new], responses[new]]
    root = spread[new, None] * np.linalg.cholesky(inverse[new, new])
    return Shifts(completed, values[:, None], root, np.sqrt([[completed.scale]]))


def freed_cov_root(fit: LinearFit, freed: Ints) -> Floats:
    """The root of the estimates' covariance, widened for the cells that were filled in."""
    space, root = ResidualSpace(fit), fit.cov_root()
    lost = decorrelate(space.coordinates(freed).T, np.linalg.cholesky(space.block(freed)))
    return np.hstack([root, root @ lost])


def _not_separable(block: Floats, suspects: Ints) -> NotSeparable:
    values, vectors = np.linalg.eigh(block)
    null = vectors[:, values <= max(_SINGULAR, values[0])]
    involved = column_norms(null.T) > 1e-6
    alone = np.diag(block) <= max(_SINGULAR, values[0])
    return NotSeparable(suspects[alone], suspects[involved & ~alone])
