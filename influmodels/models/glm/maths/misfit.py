"""Which rows of a generalised linear model disagree with the others, by the deviance."""

import numpy as np
import scipy

from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints
from influmodels.engine.protocol import Status
from influmodels.engine.search.selection import highest
from influmodels.engine.suspects.misfit import Misfit, Tested
from influmodels.models.glm.maths.estimator import GeneralisedEstimator
from influmodels.models.glm.maths.likelihood import Likelihood

_EXACT_WORK = 3e5  # rows in a set × rows of the fit


class GeneralisedMisfit(Misfit):
    """A row's statistic is the deviance that it adds to the fit without the whole set.

    Counts that vary more than their family allows are judged by their own dispersion.
    """

    def __init__(self, estimator: GeneralisedEstimator) -> None:
        self.estimator, fit = estimator, estimator.fit
        likelihood, y = fit.rows.likelihood, fit.rows.y
        self.binary = likelihood.highest == 1 and bool(((y == 0) | (y == 1)).all())
        self.binary &= fit.problem.trials is None
        self.least_scale = float(likelihood.fixed_scale)
        # Weights of single outcomes say how much each counts, and not how unlikely it is.
        self.weights = None if self.binary else fit.rows.weights
        self.deviances = self._deviances(fit.rows.base)
        q, r = np.linalg.qr(fit.rows.u * np.sqrt(fit.informations)[:, None])
        resid = np.sign(fit.pearson_resid) * np.sqrt(self.deviances)
        known = self.binary or self.deviances.sum() <= self.least_scale * fit.df_resid
        self.has_pulls = not self.binary
        resid = (resid - q @ (q.T @ resid))[:, None]
        super().__init__(q, resid, fit.df_resid, known=known, predictors=(q, r @ fit.from_coef))

    def nominate(self, rng: np.random.Generator) -> list[Ints] | None:
        """Trimming single outcomes would only separate the rest, so they go a few at a time."""
        if not self.binary:
            return None
        worst = highest(self.singles(0.5), self.n // 4)
        return [worst[:size] for size in (32, 16, 8, 4, 3, 2) if size <= len(worst)]

    def singles(self, level: float) -> Floats:
        """By Williams's (1987) approximation."""
        leverages = np.minimum(self.leverages, 1 - 1e-9)
        pearson = self.estimator.fit.pearson_resid**2 * (leverages < 1 - 1e-9)
        if self.binary and (weights := self.estimator.fit.rows.weights) is not None:
            pearson = pearson / weights
        added = self.deviances + pearson * leverages / (1 - leverages)
        added = np.minimum(added, self.deviances.sum() * (1 - 1e-9))
        return self._ratios(added, self.deviances.sum() - added, self.df - 1, level)

    def test(self, out: Ints, level: float) -> Tested:
        if (eta := self._predictor(out)) is None:
            return Tested(np.full(len(out), np.nan), 1.0)
        deviances, df = self._deviances(eta), self.df - len(out)
        left, total = np.delete(deviances, out).sum(), self.deviances.sum()
        added = deviances[out] / self.without(out).spreads
        if len(out) == 1:
            added = np.where(np.isnan(added) & ~np.isnan(deviances[out]), np.nan, total - left)
        elif len(out) * self.n <= _EXACT_WORK:
            others = np.broadcast_to(out, (len(out),) * 2)[~np.eye(len(out), dtype=bool)]
            others = others.reshape(len(out), -1)
            theta, status = self.estimator.solve(others)
            each = self._deviances(self.estimator.rows.eta(theta))
            each[np.arange(len(out))[:, None], others] = 0.0
            added = np.where(status == Status.OK, each.sum(axis=1) - left, added)
        drop = max(total - left, 0.0) / self._scale(left, df)
        pvalue = scipy.special.chdtrc(len(out), drop)
        if self._scale(left, df) > self.least_scale:
            pvalue = scipy.special.fdtrc(len(out), df, drop / len(out))
        return Tested(self._ratios(added, left, df, level), float(pvalue))

    def _predictor(self, out: Ints) -> Floats | None:
        """η of every row, from the fit without these."""
        theta, status = self.estimator.solve(out[None])
        if status[0] == Status.OK:
            return np.asarray(self.estimator.rows.eta(theta)[0])
        try:
            coef = self.estimator.refit(np.delete(np.arange(self.n), out)).fit.coef
        except InflumodelsError:
            return None
        problem = self.estimator.fit.problem
        return np.asarray(problem.x @ coef + problem.offset)

    def _deviances(self, eta: Floats) -> Floats:
        rows = self.estimator.rows
        with np.errstate(all="ignore"):
            own = type(rows.likelihood) if self.binary else Likelihood
            deviances = 2 * np.maximum(own.loss(rows.likelihood, rows.y, eta), 0.0)
        return np.asarray(deviances if self.weights is None else deviances * self.weights)

    def _scale(self, left: Floats | float, df: float) -> Floats:
        estimated = 0.0 if self.binary else left / max(df, 1e-9)
        return np.asarray(np.maximum(np.maximum(estimated, self.least_scale), 1e-300))

    def _ratios(self, added: Floats, left: Floats | float, df: float, level: float) -> Floats:
        estimated = -scipy.special.stdtrit(df, level / 2) if df >= 1 else np.inf
        limit = np.maximum(self.least_scale * scipy.special.chdtri(1, level), 1e-300)
        return np.asarray(
            added / (limit if self.binary else np.maximum(limit, estimated**2 * left / max(df, 1)))
        )
