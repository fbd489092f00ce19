"""Robust variances of one coefficient from its rows' scores, for a batch of deletions."""

from typing import Any

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.covariance import JACKKNIFED, CovarianceType, lagged_sums


class Sandwich:
    """The batched form of `linear_covariance`. Arrays are rows × sets.

    The cluster jackknife is no function of the scores, so it has no `variance` here. The other
    methods treat it as plain clustering, which is near enough to guide a search.
    """

    def __init__(self, kind: CovarianceType, free: float) -> None:
        self.kind, self.free = kind, free
        self.power = {"HC2": 0.5, "HC3": 1.0}.get(kind.name, 0.0)  # of 1 − leverage, in a score
        self.ways = kind.ways()
        self.jackknifed, self.lagged = kind.name in JACKKNIFED, kind.name == "HAC"

    @property
    def cost_per_row(self) -> float:
        lags = min(len(self.kind.lag_weights), 100)
        return 15 * len(self.ways) + (30 + lags) * self.lagged

    def row_factor(self, n: int, lost: Ints | int = 0) -> Any:
        """The correction for the coefficients that `n` rows have to fit, if `lost` are gone."""
        spare = n - self.free + np.asarray(lost)
        spare = np.where(spare > 0, spare, np.nan)
        if self.ways and self.kind.use_correction and not self.jackknifed:
            return (n - 1) / spare
        if self.kind.name == "HC1" or (self.lagged and self.kind.use_correction):
            return n / spare
        return 1.0

    def variance(
        self, scores: Floats, kept: Bools, df: Floats | float, lost: Ints | int = 0
    ) -> tuple[Floats, Floats | float]:
        """Each set's variance and degrees of freedom, given those of its residuals."""
        assert not self.jackknifed
        scores = np.where(kept, scores, 0.0)
        factor = self.row_factor(int(kept[:, 0].sum()), lost)
        if self.lagged:  # the rows left close ranks
            scores = scores.T[kept.T].reshape(kept.shape[1], -1).T
            partners = lagged_sums(scores, self.kind.lag_weights)
            return factor * np.einsum("ib,ib->b", scores, partners), df
        if not self.ways:
            return factor * np.einsum("ib,ib->b", scores, scores), df
        total, fewest = np.zeros(scores.shape[1]), np.full(scores.shape[1], np.inf)
        for sign, clusters in self.ways:
            count = np.count_nonzero(clusters.total(kept), axis=0)
            sums = clusters.total(scores)
            correction = count / (count - 1) if self.kind.use_correction else 1.0
            total += sign * correction * np.einsum("gb,gb->b", sums, sums)
            fewest = np.minimum(fewest, count)
        total[fewest < 2] = np.nan
        return factor * total, fewest - 1 if self.kind.df_correction else df

    def partners(self, scores: Floats) -> Floats:
        """For one set: what multiplies each row's score in the variance, before corrections."""
        if self.lagged:
            return lagged_sums(scores[:, None], self.kind.lag_weights)[:, 0]
        if not self.ways:
            return scores
        return np.asarray(sum(sign * way.spread(way.total(scores)) for sign, way in self.ways))

    def removal(self, scores: Floats, kept: Bools, codes: Ints | None) -> Floats:
        """What the loss of each row's own score adds to the variance, if rows go by `codes`."""
        if not self.ways and not self.lagged:
            return -(scores**2)
        together = scores
        if codes is not None and self.ways:
            together = np.zeros(len(scores))
            for sign, way in self.ways:
                cells = np.unique(codes * way.count + way.codes, return_inverse=True)[1]
                together += sign * np.bincount(cells, scores)[cells]
        # A deleted row's score is not among its partners any more.
        return np.asarray(
            scores * (np.where(kept, together, -together) - 2 * self.partners(scores * kept))
        )
