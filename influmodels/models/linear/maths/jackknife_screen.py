"""The screen for the cluster jackknife, which leaves out each cluster on top of each set."""

from functools import cached_property

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.covariance import CovarianceType
from influmodels.engine.overturn.screen import Screened, guarded_inverse, kept_mask
from influmodels.engine.protocol import CANCELLATION, outer_sums
from influmodels.models.linear.maths.estimator import SeparableLinear
from influmodels.models.linear.maths.sandwich_screen import SandwichScreen
from influmodels.models.linear.maths.separable_screen import Inverted

_MOST_FLOATS = 2e7  # in the clusters' Gram matrices


class JackknifeScreen(SandwichScreen):
    def __init__(self, estimator: SeparableLinear, target: int, kind: CovarianceType) -> None:
        super().__init__(estimator, target, kind)
        self.clusters = self.sandwich.ways[0][1]
        side = min(self.k, self.n / self.clusters.count)
        self.refit_cost += 1e6 + self.clusters.count * (2e3 + side * self.k * (30 + side))

    def cost(self, size: int) -> float:
        n, k, count = self.n, self.k, self.clusters.count
        if self.estimator.noise.correlated or count * k * k > _MOST_FLOATS:
            return np.inf
        return (
            800 + (count + 1) * (500 + k * k * (25 + k / 2)) + 20 * size * k * k + n * (20 + 6 * k)
        )

    def _through(self, rows: Ints, inverted: Inverted) -> Screened:
        kind, clusters, kept = self.sandwich.kind, self.clusters, kept_mask(self.n, rows)
        deleted = self.q[rows]
        pushes = np.einsum("bsk,bs->bk", deleted, self.resid[rows])
        moved = np.einsum("bjk,bk->bj", inverted.matrix, pushes)
        resid = (self.resid[:, None] + self.q @ moved.T) * kept
        inverse, unsure = self._inverses(rows)
        scores = clusters.total(resid[:, :, None] * self.q[:, None, :])
        changes = np.einsum("bgk,gbk->gb", inverse @ self.direction, scores)
        present = clusters.total(kept) > 0
        count = present.sum(axis=0)
        if kind.name == "cluster-jk":
            changes = (changes - changes.sum(axis=0) / count) * present
        variance = (changes**2).sum(axis=0) * ((count - 1) / count if kind.use_correction else 1)
        doubtful = inverted.doubtful | unsure | (variance < (1e-6 * self.spread / self.n) ** 2)
        doubtful |= (resid**2).sum(axis=0) < CANCELLATION * self.rss
        df = count - 1 if kind.df_correction else self.df(rows.shape[1])
        return Screened(self.estimate - moved @ self.direction, doubtful, variance, df)

    def reconsider_cost(self, size: int) -> float:
        return np.inf

    def _inverses(self, rows: Ints) -> tuple[Floats, Bools]:
        """Sets × clusters: the inverse Gram matrix without both; and the sets in doubt."""
        assert self.clusters.codes is not None
        deleted = self.q[rows]
        grams = (np.eye(self.k) - outer_sums(deleted))[:, None] - self._cluster_grams
        places = np.arange(len(rows))[:, None], self.clusters.codes[rows]
        np.add.at(grams, places, deleted[:, :, :, None] * deleted[:, :, None, :])
        inverse, unsure = guarded_inverse(grams.reshape(-1, self.k, self.k))
        return inverse.reshape(grams.shape), np.asarray(unsure.reshape(len(rows), -1).any(axis=1))

    @cached_property
    def _cluster_grams(self) -> Floats:
        grams = np.empty((self.clusters.count, self.k, self.k))
        for lines, rows in self.clusters.as_rows(self.clusters.singles()):
            grams[lines] = outer_sums(self.q[rows])
        return grams
