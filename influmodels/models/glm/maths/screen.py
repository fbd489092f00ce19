"""One coefficient of a generalised linear model, and its variance, by batched refits."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.covariance import Covariance, CovarianceType
from influmodels.engine.overturn.sandwich import Sandwich
from influmodels.engine.overturn.screen import Screen, Screened, Slopes, guarded_inverse, kept_mask
from influmodels.engine.protocol import Status
from influmodels.models.glm.maths.estimator import GeneralisedEstimator
from influmodels.models.glm.maths.fit import GeneralisedFit, scales


def generalised_covariance(fit: GeneralisedFit, kind: CovarianceType) -> Covariance:
    """As in statsmodels, a sandwich has the observed information for its bread."""
    lost, df = fit.inestimable if fit.inestimable.any() else None, fit.df_resid
    if kind.name == "nonrobust":
        return Covariance(fit.to_coef * np.sqrt(fit.scale), df, None, lost)
    scores = fit.rows.u * fit.scores[:, None]
    core = scores.T @ scores
    if kind.clusters:
        core = np.zeros_like(core) * (1.0 if kind.n_clusters > 1 else np.nan)
        for sign, way in kind.ways():
            sums, factor = way.total(scores), way.count / (way.count - 1 or np.nan)
            factor *= (len(scores) - 1) / (df or np.nan)
            core += sign * sums.T @ sums * (factor if kind.use_correction else 1.0)
        df = kind.n_clusters - 1 if kind.df_correction else df
    return Covariance(fit.to_coef @ fit.inverse_hessian, df, core, lost)


class GeneralisedScreen(Screen):
    """`kind` is None where only the estimate is wanted."""

    def __init__(
        self, estimator: GeneralisedEstimator, target: int, kind: CovarianceType | None
    ) -> None:
        self.estimator, self.fit, self.rows = estimator, estimator.fit, estimator.rows
        self.kind, self.n, self.k = kind, estimator.n, estimator.k
        self.estimate, self.line = float(estimator.params[target]), estimator.to_estimable[target]
        self.fewest_rows = self.k + 1
        # Far above its rounding, since the refits stop at about 1e-9 standard errors.
        self.spread = float(10 * np.linalg.norm(self.line) * np.sqrt(self.fit.scale * self.n))
        self.refit_cost = 4e6 + self.n * (700 + 40 * self.k + 2 * self.k**2)
        robust = kind is not None and kind.name != "nonrobust"
        self.sandwich = Sandwich(kind, self.k) if kind and robust else None

    @property
    def fewest_rows_at_any_rank(self) -> int:
        return self.estimator.min_rows

    def cost(self, size: int) -> float:
        if self.n - size < self.fewest_rows:
            return np.inf
        per_row = 40 + 2 * self.k + (0 if self.kind is None else 30 + self.k**2 / 8)
        # Larger sets move further, so more of them need Newton's full steps.
        per_row += min(1.0, 20 * size * self.k / self.n) * (250 + self.k**2 / 2)
        return float(5e3 + self.k**3 + size * self.k**2 + self.n * per_row)

    def without(self, rows: Ints) -> Screened:
        theta, status = self.estimator.solve(rows)
        estimate = np.where(status == Status.OK, self.estimate + theta @ self.line, np.nan)
        doubtful = status == Status.FRAGILE
        if self.kind is None:
            return Screened(estimate, doubtful)
        eta, df = self.rows.eta(theta), self.fit.df_resid - rows.shape[1]
        inverse, singular = self._inverse(eta, rows, self.sandwich is not None)
        if self.sandwich is None:
            scale = scales(self.fit.problem, self.rows, eta, rows)
            return Screened(
                estimate, doubtful | singular, scale * (inverse @ self.line @ self.line), df
            )
        scores = self.rows.weighted(self.rows.likelihood.score(self.rows.y, eta), rows)
        scores *= inverse @ self.line @ self.rows.u.T
        tested = self.sandwich.variance(scores.T, kept_mask(self.n, rows), df, 0)
        return Screened(estimate, doubtful | singular, *tested)

    def slopes(self, gone: Ints, codes: Ints | None) -> Slopes | None:
        theta = np.zeros((1, self.k))
        if len(gone):
            theta, status = self.estimator.solve(gone[None])
            if status[0] != Status.OK:
                return None
        rows, eta = self.rows, self.rows.eta(theta)
        inverse, kept = (
            self._inverse(eta, gone[None], True)[0][0],
            kept_mask(self.n, gone[None])[:, 0],
        )
        levers = rows.u @ inverse
        weights = levers @ self.line
        scores = self.fit.weighted(rows.likelihood.score(rows.y, eta[0].copy()))
        informations = self.fit.weighted(rows.likelihood.information(eta[0]))
        gain: Floats | float = 1.0
        if codes is None:
            leverages = np.einsum("ij,ij->i", levers, rows.u) * informations
            gain = 1 / np.where(kept, np.maximum(1 - leverages, 0.01), 1 + leverages)
        estimate, pulls = self.estimate + float(theta[0] @ self.line), weights * scores
        if self.kind is None:
            return Slopes(estimate, -pulls * gain)
        if self.sandwich is not None:
            variance = float((pulls * kept) @ self.sandwich.partners(pulls * kept))
            return Slopes(
                estimate, -pulls * gain, variance, self.sandwich.removal(pulls, kept, codes)
            )
        scale = float(scales(self.fit.problem, rows, eta, gone[None])[0])
        variance, by_row = (
            scale * self.line @ inverse @ self.line,
            scale * informations * weights**2,
        )
        if self.fit.problem.scale is None:
            df = max(self.fit.df_resid - len(gone), 1)
            by_row += variance * (1 - scores**2 / informations / scale) / df
        return Slopes(estimate, -pulls * gain, float(variance), by_row * gain)

    def loses_rank(self, keep: Ints) -> bool:
        """Outcomes that are separated have a fit again once the level that separates is gone."""
        return False

    def _inverse(self, eta: Floats, gone: Ints, observed: bool) -> tuple[Floats, Floats]:
        likelihood = self.rows.likelihood
        observed = observed or self.fit.problem.observed
        weights = (
            likelihood.curvature(self.rows.y, eta) if observed else likelihood.information(eta)
        )
        return guarded_inverse(self.rows.gram(self.rows.weighted(weights, gone)))
