"""Total least squares, with exact columns and one error s.d. for each of the others."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from influmodels._types import Floats, Ints
from influmodels.algebra.basis import full_rank_basis
from influmodels.engine.jet import Jet, concatenate, eigenpairs
from influmodels.engine.moments import MomentEstimator
from influmodels.engine.protocol import Deleted, cancels, flagged, outer_sums
from influmodels.models.tls.maths.cell_errors import normal
from influmodels.models.tls.maths.errors_in_variables import (
    NO_SOLUTION,
    ErrorsInVariables,
    ErrorsProblem,
    no_solution,
)

_LAST = slice(-1, None)


class TotalLeastSquares(ErrorsInVariables, MomentEstimator):
    """The exact columns are projected out; the least singular vector of the rest is the fit.

    `rows` is an orthonormal basis of the exact columns beside the left singular vectors of the
    rest, so the moments of the full data are the identity.
    """

    def __init__(self, problem: ErrorsProblem) -> None:
        super().__init__(problem)
        data = np.column_stack([problem.x, problem.y])
        variances, cross = problem.errors.variances, problem.errors.covariances
        exact = variances == 0
        self._order = np.argsort(np.concatenate([np.flatnonzero(exact), np.flatnonzero(~exact)]))
        self._n_exact = int(exact.sum())
        # The noisy columns times this have independent errors of unit variance.
        self._whitening = np.diag(variances[~exact] ** -0.5)
        if cross is not None:
            slopes = cross[~exact[:-1]] / variances[~exact][:-1]
            own = variances[-1] - slopes @ cross[~exact[:-1]]
            self._whitening[:, -1] = -normal(slopes) / np.sqrt(own)
        self._noisy = data[:, ~exact] @ self._whitening
        names = [name for name, is_exact in zip(problem.names, exact, strict=True) if is_exact]
        exact_basis = full_rank_basis(data[:, exact], self.noise, names)
        self._to_exact = exact_basis.to_coef
        self._on_exact, rest = exact_basis.regress(self._noisy)
        if self.n < rest.shape[1]:  # as many rows as coefficients: a row of zeros completes V
            rest = np.vstack([rest, np.zeros(rest.shape[1])])
        left, self._singular, self._right = _graded_svd(rest)
        self.rows = np.hstack([exact_basis.q, left[: self.n]])
        least = np.eye(len(self._singular))[:, _LAST]
        with np.errstate(all="ignore"):
            unmoved = Jet(np.zeros((self._n_exact, len(least))))
            self.params = self._coefficients(Jet(least), unmoved).value
        errors = self.basis.to_coef * np.sqrt(variances[:-1, None])
        self._error_moments = errors.T @ errors
        self._signal = np.eye(self.min_rows) - self._singular[-1] ** 2 * self._error_moments
        self.margin = float(np.linalg.eigvalsh(self._signal)[0])
        if not (self.margin > NO_SOLUTION and np.isfinite(self.params).all()):
            raise no_solution()

    def unit_covariance(self) -> Floats:
        """Gleser's (1981) large-sample covariance, with moments in place of their limits."""
        pull = self.basis.to_coef.T @ self.problem.errors.times(normal(self.params))[:-1]
        in_plane = self._error_moments - np.outer(pull, pull) / self.resid_variance
        inverse = np.linalg.inv(self._signal)
        extra = self.n * np.nan_to_num(self.scale) * inverse @ in_plane @ inverse
        return np.asarray(self.resid_variance * (inverse + extra))

    def scaled_part(self) -> Floats:
        noisy = self.noise.whiten(self._noisy) @ self._right / self._singular
        return np.hstack([np.zeros((self.n, self._n_exact)), noisy])

    def functional(self, moments: Jet) -> Jet:
        reduced, on_exact = self._project(moments)
        identity = np.eye(len(self._singular))
        return self._coefficients(
            eigenpairs(reduced, self._singular**2, identity, _LAST)[1], on_exact
        )

    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        deleted = self.rows[rows]
        fragile = cancels(deleted)
        removed = outer_sums(deleted)
        removed[fragile] = 0.0
        reduced, on_exact = self._project(Jet(np.eye(self.rows.shape[1]) - removed))
        values, vectors = np.linalg.eigh(reduced.value)
        with np.errstate(all="ignore"):
            outcome = self.compare(self._coefficients(Jet(vectors[:, :, :1]), on_exact).value)
        # A tie or a nearly vertical plane: the refit decides whether there is a solution.
        fragile |= ~(outcome.distance < 1e8)
        if values.shape[1] > 1:
            fragile |= values[:, 1] - values[:, 0] < 1e-6 * values[:, 1]
        return replace(outcome, status=flagged(fragile))

    def _project(self, moments: Jet) -> tuple[Jet, Jet]:
        """The other columns' moments without the exact ones, and their regression on those."""
        e = self._n_exact
        on_exact = moments[:e, :e].inverse() @ moments[:e, e:]
        reduced = moments[e:, e:] - moments[e:, :e] @ on_exact
        return reduced * np.outer(self._singular, self._singular), on_exact

    def _coefficients(self, least: Jet, on_exact: Jet) -> Jet:
        white = self._right @ least
        through = self._to_exact @ (on_exact @ (least * self._singular[:, None]))
        exact = -(self._on_exact @ white + through)
        plane = concatenate(exact[:, 0], (self._whitening @ white)[:, 0])[self._order]
        return -plane[:-1] * plane[-1:] ** -1.0


def _graded_svd(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """U, s and V. Pivoting first keeps small singular values when the units differ widely."""
    q, r, order = linalg.qr(columns, mode="economic", pivoting=True, check_finite=False)
    right, singular, left = linalg.svd(r.T, lapack_driver="gesvd", check_finite=False)
    return q @ left.T, singular, right[np.argsort(order)]
