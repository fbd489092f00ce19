"""The bounds with which `overturn` searches a fit of `feols`."""

from dataclasses import replace

import numpy as np

from influmodels.algebra.covariance import JACKKNIFED, CovarianceType
from influmodels.algebra.hypotheses import critical_value
from influmodels.algebra.units import Units
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Certificate, Request
from influmodels.models.feols.maths.fit import AbsorbedFit
from influmodels.models.linear.maths.certificates.claims import Test, lag_limit
from influmodels.models.linear.maths.certificates.design import Design, basis_across
from influmodels.models.linear.maths.certificates.strategy import certify_design, certify_ratio


def certify(
    fit: AbsorbedFit, kind: CovarianceType, claim: Claim, use_t: bool, request: Request
) -> Certificate:
    problem, effects = fit.problem, fit.design.effects
    if not fit.design.instrumented:
        countable = effects is None or effects.rank_is_known
        tested = claim.significant is not None and countable and kind.name not in JACKKNIFED
        test = _Multiples(fit, kind, claim.alpha, use_t).test() if tested else None
        return certify_design(design_of(fit, claim.target), claim, test, request)
    one_for_one = problem.endogenous.sum() == 1 and fit.design.z.shape == fit.design.q.shape
    if one_for_one and problem.endogenous[claim.target]:
        design = replace(design_of(fit, claim.target), raw=None)
        return certify_ratio(design, fit.design.first_resid[:, 0], claim, request)
    return Certificate()


def design_of(fit: AbsorbedFit, target: int) -> Design:
    problem, effects, line = fit.problem, fit.design.effects, fit.design.to_coef[target]
    countable = effects is None or effects.rank_is_known
    return Design(
        fit.design.q @ line / (line @ line),
        fit.wresid,
        float(fit.coef[target]),
        np.delete(problem.x, target, axis=1),
        problem.weights,
        len(line) - 1 + (effects.rank if effects else 0),
        effects=effects.factors if effects else (),
        basis=None if effects else basis_across(fit.design.q, line),
        raw=(problem.x[:, target], problem.y) if countable else None,
    )


class _Multiples:
    """Limits on the critical value and the corrections, which hold under any `Corrections`.

    A deletion can set off a chain of new singletons. Each takes a level with it, so the rows
    beyond all coefficients and effects fall by no more than the rows deleted.
    """

    def __init__(self, fit: AbsorbedFit, kind: CovarianceType, alpha: float, use_t: bool) -> None:
        self.kind, self.alpha, self.use_t, self.rule = kind, alpha, use_t, fit.problem.rule
        counts, self.n = fit.counts, len(fit.wresid)
        self.spare = int(counts.rows[0] - counts.coefficients - counts.effects[0])
        self.corrected = kind.use_correction and kind.name != "HC0"
        self.less = self.rule.clustered_rows_less * bool(kind.clusters)
        rows = int(counts.rows[0])
        self.counted = rows - (rows - self.less) / float(counts.row_factor(kind)[0])
        self.most_df = self.spare if self.rule.true_rank and self.rule.effects_cost_df else self.n
        self.ways = tuple(way for sign, way in kind.ways() if sign > 0)
        self._held = [np.cumsum(np.sort(way.sizes)[::-1]) for way in self.ways]

    def test(self) -> Test:
        if self.kind.name == "nonrobust":
            return Test(self._model_based)
        power = {"HC2": 0.5, "HC3": 1.0}.get(self.kind.name, 0.0)
        return Test(self._robust, ways=self.ways or (Units(self.n),), power=power)

    def _model_based(self, rows: int, _: list[int]) -> tuple[float, float]:
        rule, fewest = self.rule, self.spare - rows - max(0, self.rule.counts_besides)
        counts_all = rule.counts_coefficients and rule.counts_effects != "none" and rule.true_rank
        most = (self.spare if counts_all and self.corrected else self.n) + abs(rule.counts_besides)
        least = self._critical(self.most_df) / np.sqrt(most)
        return least, self._critical(fewest) / np.sqrt(max(fewest, 1))

    def _robust(self, rows: int, _: list[int]) -> tuple[float, float]:
        kind, most_df, fewest_df, low, high = self.kind, self.most_df, self.spare - rows, 1.0, 1.0
        if (divisor := fewest_df - max(0, self.rule.counts_besides)) < 1:
            return 0.0, np.inf
        if self.corrected:
            high = self.n / divisor
            if fewest_df > self.counted:  # the parameters that count never become more
                high = min(high, max(1.0, (fewest_df - self.less) / (fewest_df - self.counted)))
            if self.rule.counts_coefficients + self.rule.counts_besides < self.less:
                low = 0.5 if self.rule.counts_besides >= 0 else 0.0
        if self.ways:
            count = kind.n_clusters
            fewest = min(int(np.searchsorted(held, fewest_df)) + 1 for held in self._held)
            if kind.use_correction and self.rule.cluster_factor != "none":
                low *= count / (count - 1)
                high *= fewest / (fewest - 1) if fewest > 1 else np.inf
            if kind.df_correction:
                most_df, fewest_df = count - 1, fewest - 1
        if kind.name == "HAC" or len(self.ways) > 1:  # their terms can cancel
            low, high = 0.0, high * lag_limit(kind)
        return self._critical(most_df) * np.sqrt(low), self._critical(fewest_df) * np.sqrt(high)

    def _critical(self, df: int) -> float:
        return critical_value(self.alpha, df if self.use_t else None) if df >= 1 else np.inf
