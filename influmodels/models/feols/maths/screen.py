"""One coefficient, and its variance, after deletions that estimate the effects again."""

from functools import cached_property

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.covariance import JACKKNIFED, CovarianceType, lagged_sums
from influmodels.engine.overturn.screen import Screen, Screened, Slopes, kept_mask
from influmodels.models.feols.maths.corrections import Corrections
from influmodels.models.feols.maths.covariance import clusterings
from influmodels.models.feols.maths.deleted_effects import BY_ROWS
from influmodels.models.feols.maths.estimator import AbsorbedEstimator, Downdated
from influmodels.models.feols.maths.levels import level_sums

_BY_REFITS = ("HC2", "HC3", *JACKKNIFED)


class AbsorbedScreen(Screen):
    """`kind` is None where only the estimate is wanted."""

    def __init__(
        self, estimator: AbsorbedEstimator, target: int, kind: CovarianceType | None
    ) -> None:
        self.estimator, self.kind, self.fit = estimator, kind, estimator.fit
        self.n, self.k = estimator.n, estimator.k
        self.estimate, self.line = float(estimator.params[target]), estimator.to_estimable[target]
        self.spread = float(np.linalg.norm(self.line) * np.sqrt(self.fit.rss))
        self.fewest_rows, self.exact = estimator.min_rows + 1, estimator.exact_deletions(1)
        self.width = estimator.width
        self.levels = estimator.effects.n_others if estimator.effects else 0
        per_row = 150 + 40 * self.width + self.width**2
        self.refit_cost = 3e6 + self.n * per_row * (1 if estimator.downdates else 30)
        self.refit_cost += self.levels**3 / 20 if estimator.downdates else 0
        if kind is not None and kind.name in JACKKNIFED:
            self.refit_cost *= 3

    def cost(self, size: int) -> float:
        if not self.estimator.downdates or (self.kind and self.kind.name in _BY_REFITS):
            return np.inf
        work = 1500.0 + 30 * self.width**2 + self.width**3 + size * self.width**2
        if self.estimator.effects and size <= BY_ROWS:
            work += size * (5 + size / 4) * self.levels + 100 * size**2 + size**3
        elif self.estimator.effects:
            work += 2e6 + 300 * size + min(self.levels, 10 * size) ** 3
        return work + (self.n * (60 + 2 * self.width) if self._needs_rows else 0)

    def without(self, rows: Ints) -> Screened:
        if self.cost(rows.shape[1]) == np.inf:
            return Screened(np.zeros(len(rows)), np.ones(len(rows), bool))
        found = self.estimator.without(rows)
        df = self.fit.df_resid - rows.shape[1] + found.effects.lost_rank
        estimate = np.where(df > 0, self.estimate + found.step @ self.line, np.nan)
        # Other ways of counting can leave a degree of freedom where the true rank leaves none.
        doubtful = found.fragile | (df < 1) & (not self.fit.problem.rule.true_rank)
        if self.kind is None:
            return Screened(estimate, doubtful)
        unscaled = found.inverse @ self.line @ self.line
        if not self._needs_rows:
            return Screened(estimate, doubtful, unscaled * found.rss / df, df)
        counts = self.fit.counts_on(kept_mask(self.n, rows), found.effects.lost_rank)
        factor, df = counts.row_factor(self.kind), counts.df_resid
        if self.kind.name == "nonrobust":
            return Screened(estimate, doubtful, factor * unscaled * found.rss / counts.rows, df)
        scores = counts.kept * np.multiply(*self._by_row(rows, found))
        variance = (scores * scores).sum(axis=0)
        gross = variance
        if self.kind.name == "cluster":
            signs, ways = self._clusterings
            factors, df = counts.cluster_factors(self.kind, ways)
            squares = np.array([(level_sums(codes, scores) ** 2).sum(axis=0) for codes in ways])
            variance = signs @ (factors * squares)
        elif self.kind.name == "HAC":
            # The rows that are left close ranks.
            scores = np.take_along_axis(scores, np.argsort(~counts.kept, 0, kind="stable"), 0)
            variance = (scores * lagged_sums(scores, self.kind.lag_weights)).sum(axis=0)
        doubtful |= np.abs(variance) < 1e-8 * gross + 1e-12 * self.spread**2 / self.n
        return Screened(estimate, doubtful, factor * variance, df)

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        estimator, kept = self.estimator, kept_mask(self.n, gone[None])[:, 0]
        estimate, weights, resid = self.estimate, estimator.design.q @ self.line, self.fit.wresid
        if len(gone):
            if not estimator.downdates or (found := estimator.without(gone[None])).fragile[0]:
                return None
            estimate += float(found.step[0] @ self.line)
            weights, resid = (part[:, 0] for part in self._by_row(gone[None], found))
        scores = weights * resid
        gain = 1.0 if codes is not None else self._gains(kept)
        if self.kind is None:
            return Slopes(estimate, -scores * gain)
        if self.kind.name == "nonrobust":
            df = max(self.fit.df_resid - len(gone), 1)
            unscaled, scale = weights**2 @ kept, resid**2 @ kept / df
            by_row = scale * weights**2 + unscaled * (scale - resid**2 * gain) / df
            return Slopes(estimate, -scores * gain, unscaled * scale, by_row)
        variance, by_row = scores**2 @ kept, -(scores**2)
        if self.kind.clusters:
            clusters = self.kind.clusters[0]
            sums = np.bincount(clusters, scores * kept)
            together = scores
            if codes is not None:
                cells = np.unique(codes * len(sums) + clusters, return_inverse=True)[1]
                together = np.bincount(cells, scores)[cells]
            variance = sums @ sums
            by_row = scores * (np.where(kept, together, -together) - 2 * sums[clusters])
        return Slopes(estimate, -scores * gain, float(variance), by_row * gain)

    def loses_rank(self, keep: Ints) -> bool:
        return self.estimator.failure_is_final

    @property
    def _needs_rows(self) -> bool:
        if self.kind is None:
            return False
        return self.kind.name != "nonrobust" or self.fit.problem.rule != Corrections()

    @cached_property
    def _clusterings(self) -> tuple[Floats, list[Ints]]:
        assert self.kind is not None
        return clusterings(self.kind)

    def _by_row(self, rows: Ints, found: Downdated) -> tuple[Floats, Floats]:
        """Rows × sets: each row's weight in the estimate, and its residual."""
        weights, line = np.zeros_like(found.residual), found.inverse @ self.line
        if found.first_stage is not None:
            line = np.einsum("bik,bk->bi", found.first_stage, line)
        weights[:, : line.shape[1]] = line
        parts = []
        for combination in (weights, found.residual):
            values = self.estimator.columns @ combination.T
            if (effects := self.estimator.effects) is not None:
                errors = np.einsum("bsd,bd->bs", found.effects.errors, combination)
                spread = np.zeros_like(values)
                spread[rows, np.arange(len(rows))[:, None]] = errors
                values += effects.project(spread)
            parts.append(values)
        return parts[0], parts[1]

    def _gains(self, kept: Bools) -> Floats | float:
        """About how much more a row's deletion does than its derivative says."""
        if (effects := self.estimator.effects) is None:
            return 1.0
        left = np.bincount(effects.first, kept)[effects.first]
        gain = np.where(kept, left / np.maximum(left - 1, 1), left / (left + 1))
        gain[left == 0] = 1.0
        # A level's last row moves nothing, so of two, or of all that are gone, one counts for none.
        ends = np.flatnonzero((kept & (left <= 2)) | (left == 0))
        gain[ends[np.unique(effects.first[ends], return_index=True)[1]]] = 0.0
        return np.asarray(gain)
