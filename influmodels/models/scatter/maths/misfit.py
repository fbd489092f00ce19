"""Which rows disagree with the others' mean and covariance. The robust fit nominates them."""

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints
from influmodels.engine.search.selection import highest
from influmodels.engine.suspects.misfit import Misfit, about_centre
from influmodels.models.scatter.maths.estimator import ScatterEstimator
from influmodels.models.scatter.maths.robust_weights import robust_weights

_SAMPLED_ROWS = 4000


class ScatterMisfit(Misfit):
    """Of few rows for their columns, only the leading components and the distance from them."""

    has_pulls = False

    def __init__(self, estimator: ScatterEstimator, weights: Floats | None) -> None:
        self.x, self.weights = estimator.problem.x[:, ~estimator.constant], weights
        q, resid = about_centre(self.x, weights)
        self.reduced = len(q) < 2 * resid.shape[1] + 3 and len(q) >= 10
        if self.reduced:
            rows = (self.x - np.average(self.x, 0, weights)) / estimator.unit[~estimator.constant]
            axes, values, _ = np.linalg.svd(rows * q, full_matrices=False)
            count = int(np.clip(len(estimator.strengths), 1, min(len(q) // 8, 5)))
            rest = np.linalg.norm(axes[:, count:] * values[count:], axis=1)
            q, resid = about_centre(np.column_stack([axes[:, :count], rest ** (2 / 3)]))
        if self.reduced or resid.shape[1] < self.x.shape[1]:
            self.x, self.weights = resid / q, q[:, 0] ** 2
        super().__init__(q, resid, len(q) - 1)

    def critical(self, level: float, df: float) -> float:
        """Components that were chosen from these rows have somewhat longer tails than normal."""
        return super().critical(level / 4 if self.reduced else level, df)

    def nominate(self, rng: np.random.Generator) -> list[Ints] | None:
        chosen = np.arange(self.n)
        if self.n > _SAMPLED_ROWS:
            chosen = np.sort(rng.choice(self.n, _SAMPLED_ROWS, replace=False))
        weights = None if self.weights is None else self.weights[chosen]
        try:
            robust = robust_weights(self.x[chosen], weights, "parzen")
        except InflumodelsError:  # most rows lie on a plane, which a trimmed fit can follow
            return None
        distances, count = robust.distances, int(robust.outliers.sum())
        if len(chosen) < self.n:
            clean = self.resid[chosen[~robust.outliers]]
            centred = self.resid - clean.mean(axis=0)
            distances = self.lengths(centred, len(clean) * np.cov(clean.T).reshape(self.m, -1), 1)
            count = int(count * self.n / len(chosen)) + 100
        return [highest(distances, count)]
