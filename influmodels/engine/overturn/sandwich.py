"""Robust variances of one coefficient from its rows' scores, for a batch of deletions."""

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.covariance import CovarianceType


class Sandwich:
    """The batched form of `linear_covariance`. Arrays are rows × sets."""

    def __init__(self, kind: CovarianceType, free: float) -> None:
        self.kind, self.free = kind, free
        self.power = {"HC2": 0.5, "HC3": 1.0}.get(kind.name, 0.0)  # of 1 − leverage, in a score
        self.ways = kind.ways()

    def row_factor(self, n: int) -> float:
        """The correction for the coefficients that `n` rows have to fit."""
        if self.ways and self.kind.use_correction:
            return (n - 1) / (n - self.free)
        return n / (n - self.free) if self.kind.name == "HC1" else 1.0

    def variance(self, scores: Floats, kept: Bools, df: float) -> tuple[Floats, Floats | float]:
        """Each set's variance and degrees of freedom, given those of its residuals."""
        scores = np.where(kept, scores, 0.0)
        factor = self.row_factor(int(kept[:, 0].sum()))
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
        if not self.ways:
            return scores
        return np.asarray(sum(sign * way.spread(way.total(scores)) for sign, way in self.ways))

    def removal(self, scores: Floats, kept: Bools, codes: Ints | None) -> Floats:
        """What the loss of each row's own score adds to the variance, if rows go by `codes`."""
        if not self.ways:
            return -(scores**2)
        together = scores
        if codes is not None:
            together = np.zeros(len(scores))
            for sign, way in self.ways:
                cells = np.unique(codes * way.count + way.codes, return_inverse=True)[1]
                together += sign * np.bincount(cells, scores)[cells]
        # A deleted row's score is not among its partners any more.
        return np.asarray(
            scores * (np.where(kept, together, -together) - 2 * self.partners(scores * kept))
        )
