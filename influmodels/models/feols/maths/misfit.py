"""A fit with absorbed effects as the outlier tests see it, and data like its own for comparison."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.suspects.misfit import Misfit, Without
from influmodels.models.feols.maths.corrections import Corrections
from influmodels.models.feols.maths.estimator import AbsorbedEstimator


class _AbsorbedMisfit(Misfit):
    estimator: AbsorbedEstimator

    def without_many(self, out: Ints) -> Without:
        """Exact, but for the errors' variances, which leave out the smaller factors."""
        found, effects = self.estimator.without(out[None]), self.estimator.effects
        if found.fragile[0] or effects is None:
            return super().without_many(out)
        groups, weights = effects.first[out], effects.roots[out] ** 2
        left = (effects.totals - np.bincount(groups, weights, effects.n_first))[groups]
        emptied = (np.bincount(groups, minlength=effects.n_first) == effects.counts)[groups]
        spreads = 1 + weights / np.where(emptied, np.nan, left)
        spreads += np.einsum("ij,ij->i", self.q[out] @ found.inverse[0], self.q[out])
        errors, step = found.effects.errors[0] @ found.residual.T, found.step
        moved = step @ np.linalg.solve(found.inverse[0], step.T)
        freed = len(out) - int(found.effects.lost_rank[0])
        return Without(errors, spreads, found.rss[:, None], freed, moved, True)


def absorbed_misfit(estimator: AbsorbedEstimator) -> Misfit:
    """Under instruments the second stage stands in for least squares, which is approximate."""
    fit, design, effects = estimator.fit, estimator.design, estimator.effects
    predictors, own = (design.q, design.from_coef), None
    if design.instrumented:
        basis, r = np.linalg.qr(design.q + design.first_resid @ design.loadings)
        predictors = basis, r @ design.from_coef
    if effects is not None:

        def block(rows: Ints) -> Floats:
            groups, others = effects.first[rows], effects.coordinates(rows)
            roots = effects.roots[rows] / np.sqrt(effects.totals[groups])
            shared = np.equal.outer(groups, groups) * np.outer(roots, roots)
            return np.asarray(np.eye(len(rows)) - shared - others @ others.T)

        own = 1 - effects.leverages, block
    df = estimator.n - estimator.k - (effects.rank if effects else 0)
    misfit = _AbsorbedMisfit(design.q, fit.wresid[:, None], df, predictors=predictors, own=own)
    misfit.estimator = estimator
    plain = not design.instrumented and not design.inestimable.any()
    misfit.exact_effects = plain and fit.problem.rule == Corrections()
    return misfit


def with_normal_errors(estimator: AbsorbedEstimator, rng: np.random.Generator) -> AbsorbedEstimator:
    """The same design, estimates and residual variance, with normal errors."""
    errors, q = rng.standard_normal((estimator.n, 1)), estimator.design.q
    if estimator.effects is not None:
        errors = estimator.effects.remove(errors)
    errors -= q @ (q.T @ errors)
    return estimator.with_errors(errors[:, 0] * np.sqrt(estimator.fit.rss) / np.linalg.norm(errors))
