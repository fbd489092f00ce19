"""Small-sample corrections: what counts as an observation, a parameter and a cluster."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Literal

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.covariance import CovarianceType
from influmodels.models.feols.maths.effects import Effects
from influmodels.models.feols.maths.levels import (
    is_nested,
    level_sums,
    renumbered,
    without_singletons,
)


@dataclass(frozen=True)
class Corrections:
    """By default fixest's. A fit that comes from another package brings its own."""

    drops_singletons: bool = True
    true_rank: bool = True  # otherwise every factor after the first repeats just one level
    # What the variance's factor n / (n − parameters) counts.
    counts_coefficients: bool = True
    counts_effects: Literal["all", "unnested", "none"] = "unnested"
    counts_besides: int = 0
    clustered_rows_less: int = 1  # so that the factor is (n − 1) / (n − parameters)
    cluster_factor: Literal["fewest", "own", "none"] = "fewest"  # the G of G / (G − 1)
    effects_cost_df: bool = True
    jackknife_as_cluster: bool = False  # it has those factors in place of (G − 1) / G


@dataclass(frozen=True)
class Counts:
    """Of a batch of fits, each of which has the rows that a column of `present` marks."""

    rule: Corrections
    factors: Sequence[Ints]
    present: Bools
    coefficients: int
    rank: Ints  # of the effects on the rows present

    @cached_property
    def kept(self) -> Bools:
        if not self.rule.drops_singletons:
            return self.present
        return without_singletons(self.factors, self.present)

    @cached_property
    def rows(self) -> Ints:
        return np.asarray(np.count_nonzero(self.kept, axis=0))

    @cached_property
    def effects(self) -> Ints:
        if self.rule.true_rank or not self.factors:
            return np.asarray(self.rank - np.count_nonzero(self.present, axis=0) + self.rows)
        return np.asarray((self._levels - 1).sum(axis=0) + 1)

    @property
    def df_resid(self) -> Ints:
        return np.asarray(self.rows - self.coefficients - self.effects * self.rule.effects_cost_df)

    def clusters(self, codes: Ints) -> Ints:
        return np.asarray(np.count_nonzero(level_sums(codes, self.kept), axis=0))

    def row_factor(self, kind: CovarianceType) -> Floats:
        """What multiplies the plain sum of squared scores, or the mean squared residual."""
        rule = self.rule
        if kind.name == "HC0" or not kind.use_correction:
            return np.ones(len(self.rows))
        counted = rule.counts_besides + self.coefficients * rule.counts_coefficients
        effects = self.effects * (rule.counts_effects != "none")
        if rule.counts_effects == "unnested" and kind.clusters and self.factors:
            effects = effects - self._nested(kind.clusters)
        left = self.rows - counted - effects
        rows = self.rows - rule.clustered_rows_less * bool(kind.clusters)
        return np.asarray(rows / np.where(left > 0, left, np.nan))

    def cluster_factors(self, kind: CovarianceType, ways: Sequence[Ints]) -> tuple[Floats, Ints]:
        """Ways × fits: what multiplies each clustering's sum. And the degrees of freedom."""
        counts = np.array([self.clusters(codes) for codes in ways])
        fewest = counts.min(axis=0)
        factors = np.ones(counts.shape)
        if kind.use_correction and self.rule.cluster_factor != "none":
            used = counts if self.rule.cluster_factor == "own" else fewest
            factors *= used / np.maximum(used - 1, 1)
        factors[:, fewest < 2] = np.nan
        return factors, fewest - 1 if kind.df_correction else self.df_resid

    @cached_property
    def _levels(self) -> Ints:
        return np.array([self.clusters(codes) for codes in self.factors])

    def _nested(self, clusterings: Sequence[Ints]) -> Ints:
        """The effects, but for a constant, that lie within clusters and so are not counted."""
        nested = np.array(
            [
                np.any([is_nested(codes, way, self.kept) for way in clusterings], axis=0)
                for codes in self.factors
            ]
        )
        count = ((self._levels - 1) * nested).sum(axis=0)
        for fit in np.flatnonzero((nested.sum(axis=0) > 1) & (self.rows > 0) & self.rule.true_rank):
            rank = self.effects[fit]
            if not nested[:, fit].all():
                inside = [
                    codes[self.kept[:, fit]] for codes in compress(self.factors, nested[:, fit])
                ]
                rank = Effects(list(map(renumbered, inside)), None).rank
            count[fit] = rank - 1
        return np.asarray(count)
