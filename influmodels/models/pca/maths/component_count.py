"""How many components Anderson's tests keep, as a conclusion that deletions can reverse."""

from functools import cached_property
from typing import Self

import numpy as np
import scipy

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import to_correlation
from influmodels.engine.overturn.conclusion import Conclusion
from influmodels.engine.protocol import CANCELLATION
from influmodels.models.pca.maths.equal_roots import equality_tests
from influmodels.models.pca.maths.estimator import PrincipalComponents


class ComponentCount(Conclusion):
    """The count changes if a test before `kept` stops rejecting, or if the one at `kept` starts.

    Each of these tests is a route, whose margin is on the scale of the statistic's root.
    """

    def __init__(self, estimator: PrincipalComponents, kept: int, alpha: float) -> None:
        self.estimator, self.kept, self.alpha = estimator, kept, alpha
        self.n, self.p = estimator.n, estimator.p
        self.fewest_rows = self.p + 1
        self.refit_cost = 6e5 + self.n * self.p * (40 + self.p / 2) + 2 * self.p**3
        self._sides = np.where(np.arange(min(kept + 1, self.p - 1)) < kept, 1.0, -1.0)
        standardize = estimator.problem.standardize
        _, df, self.pvalues = equality_tests(estimator.values, estimator.n_weighted, standardize)
        self._critical = np.sqrt(scipy.special.chdtri(df[: len(self._sides)], alpha))

    @cached_property
    def margins(self) -> Floats:
        fit = self.estimator
        if fit.rank < fit.p:
            return np.full(len(self._sides), np.nan)
        margins = self._margins(fit.values, fit.n_weighted)
        fallen = (self.pvalues[: len(margins)] >= self.alpha) == (self._sides > 0)
        return np.where(fallen, np.minimum(margins, -1e-300), np.maximum(margins, 0.0))

    def refit(self, keep: Ints) -> Self:
        return type(self)(self.estimator.refit(keep), self.kept, self.alpha)

    def cost(self, size: int) -> float:
        return 1000 + self.p**2 * (110 + self.p / 2) + size * self.p * (25 + self.p / 3)

    def features(self) -> Floats:
        """Whitened, since the tests rest on the smallest components."""
        fit = self.estimator
        return np.asarray(fit.rows[:, 1:] @ (fit.vectors / np.sqrt(fit.values)))

    def screen(self, rows: Ints) -> tuple[Floats, Bools]:
        fit = self.estimator
        if fit.rank < fit.p:
            return np.full((len(rows), len(self._sides)), np.nan), np.zeros(len(rows), dtype=bool)
        standardize = fit.problem.standardize
        matrix, doubtful = fit.covariance_without(
            rows, np.eye(fit.p) if standardize else fit.vectors
        )
        values = np.linalg.eigvalsh(to_correlation(matrix) if standardize else matrix)[:, ::-1]
        doubtful |= ~(values > CANCELLATION * fit.values).all(axis=1)
        if standardize:
            doubtful |= values[:, -1] < 1e-8
        margins = self._margins(
            values, fit.n_weighted - np.count_nonzero(fit.rows[rows, 0], axis=1)
        )
        return margins, doubtful | (np.abs(margins) < 1e-6).any(axis=1)

    def slopes(self, gone: Ints, codes: Ints | None) -> Floats | None:
        fit = self.estimator
        share, z = fit.rows[:, :1], fit.rows[:, 1:]
        covariances, doubtful = fit.covariance_without(gone[None], np.eye(fit.p))
        if doubtful[0]:
            return None
        left, matrix = 1 - (share[gone] ** 2).sum(), covariances[0]
        z = (z + share * (share[gone, 0] @ z[gone]) / left) / np.sqrt(left)
        if fit.problem.standardize:
            z, matrix = z / np.sqrt(np.diag(matrix)), to_correlation(matrix)
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
        rise = (z @ vectors) ** 2
        rise -= values * (z**2 @ vectors**2 if fit.problem.standardize else share**2 / left)
        count = fit.n_weighted - int(np.count_nonzero(share[gone]))
        roots = self._sides * self._margins(values, count) + self._critical
        # Eigenvalues × tests: the derivative of each statistic, over the rows less one.
        tested = np.arange(fit.p)[:, None] >= np.arange(len(roots))
        weights = tested * (tested.sum(axis=0) / (values @ tested) - 1 / values[:, None])
        falls = (count - 1) * rise @ weights + (share > 0) * roots**2 / (count - 1)
        return np.asarray(-self._sides * falls / (2 * roots))

    def _margins(self, values: Floats, count: int | Ints) -> Floats:
        statistic = equality_tests(values, count, self.estimator.problem.standardize)[0]
        return np.asarray(
            self._sides * (np.sqrt(statistic[..., : len(self._sides)]) - self._critical)
        )
