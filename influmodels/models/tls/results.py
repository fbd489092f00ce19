"""The results of a fit with errors in the predictors."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing
from influmodels._types import Floats
from influmodels.algebra.basis import spans_constant
from influmodels.algebra.covariance import Covariance, jackknife_covariance
from influmodels.diagnostics.fitted import PartialRegression
from influmodels.engine.deletion import ALL, Deletions
from influmodels.engine.overturn.screen import Screen
from influmodels.engine.suspects.misfit import Misfit
from influmodels.models.tls.maths.cell_errors import normal
from influmodels.models.tls.maths.errors_in_variables import ErrorsInVariables
from influmodels.models.tls.maths.screen import ErrorsScreen
from influmodels.models.tls.new_rows import ErrorColumns
from influmodels.reporting.summary import Summary
from influmodels.results.fitted_regression import FittedRegression
from influmodels.results.prediction import Prediction, own_variances
from influmodels.results.regression import RegressionResults

# Under this margin `fit` warns; `summary` does so as soon as chance could account for it.
NARROW_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class FittedTLS(FittedRegression):
    estimator: ErrorsInVariables
    read: ErrorColumns = field(kw_only=True)

    @cached_property
    def covariance(self) -> Covariance:
        if self.kind.name == "nonrobust":
            return Covariance(self.estimator.cov_root(), self.estimator.df_resid)
        deletions = Deletions(self.estimator)
        found = deletions.evaluate(deletions.units.singles(), ALL)
        if found.failed.any():
            raise InflumodelsError(
                "The jackknife needs a fit without each row, and there is none without row "
                f"{listing(self.sample.labels[found.failed])}."
            )
        return jackknife_covariance(found.change, self.estimator.df_resid)

    def free_moves(self) -> Floats:
        return self.estimator.basis.to_coef

    def misfit(self) -> Misfit:
        """Least squares, with each row weighted by its residual's variance, stands in."""
        estimator, basis = self.estimator, self.estimator.basis
        spread = np.broadcast_to(np.sqrt(estimator.resid_variance), estimator.n)[:, None]
        q, r = np.linalg.qr(basis.q / spread)
        resid = estimator.noise.whiten(estimator.resid[:, None] / spread)
        resid -= q @ (q.T @ resid)
        known = self.problem.scale is not None
        resid /= np.sqrt(self.problem.scale or 1.0)
        return Misfit(
            q, resid, estimator.df_resid, known=known, predictors=(q, r @ basis.from_coef)
        )

    def suspect_notes(self, misfit: Misfit) -> list[str]:
        return ["The tests of outliers are those of weighted least squares, and are approximate."]

    def partial_regression(self, target: int) -> PartialRegression | None:
        q, line = self.estimator.basis.q, self.estimator.basis.to_coef[target]
        resid = self.estimator.noise.whiten(self.estimator.resid[:, None])[:, 0]
        fitted = q.T @ resid
        others = fitted - line * (line @ fitted) / (line @ line)
        return PartialRegression.along(q, line, resid - q @ others, self.sample.y_names[0])

    def margin_note(self) -> str:
        return (
            "The problem is close to having no solution: in some direction the assumed errors "
            f"account for {1 - self.estimator.margin:.1%} of the predictors' spread, so the "
            "estimates are unstable and their errors unreliable."
        )

    def jackknife_note(self) -> str | None:
        if self.kind.name != "jackknife" or self.estimator.exact_deletions(1):
            return None
        return (
            "The jackknife is approximate: the rows are too many and too noisy to make sure that "
            "each deletion reaches the minimum that a refit would."
        )

    def screen(self, target: int, tested: bool) -> Screen:
        return ErrorsScreen(self.estimator, target, self.kind.name if tested else None)


class TLSResults(RegressionResults):
    """A fitted `TLS`. `params`, `bse`, `tvalues` and `pvalues` are Series by term."""

    _fitted: FittedTLS

    @property
    def df_resid(self) -> int:
        """The rows less the coefficients."""
        return self._fitted.estimator.df_resid

    @property
    def df_model(self) -> int:
        """The coefficients, not counting a constant."""
        return len(self._fitted.names) - spans_constant(
            self._fitted.estimator.basis.q, self._fitted.estimator.noise
        )

    @property
    def scale(self) -> float:
        """The factor on the error variances: as given, or else `reduced_chi2`."""
        return self._fitted.estimator.scale

    @property
    def reduced_chi2(self) -> float:
        """The minimised criterion over `df_resid`: near 1 where the s.d. are right."""
        return self._fitted.estimator.chi2 / (self.df_resid or np.nan)

    @property
    def true_values(self) -> pd.DataFrame:
        """The estimated error-free design and response: the nearest points of the fitted plane."""
        values, names = self._fitted.estimator.true_values(), self._fitted.estimator.problem.names
        values[:, -1:] += self._fitted.sample.offset_at()
        return pd.DataFrame(values, index=self._fitted.sample.labels, columns=names)

    def get_prediction(self, new: Any = None, *, weights: Any = None) -> Prediction:
        """The fitted line with its confidence band, and prediction intervals.

        An observation's interval is for a response seen beside these predictors, both with their
        errors. It is NaN for new rows whose errors are unknown: where the s.d. or `corr` differ
        by row, `new` must have the columns that they name.

        Parameters
        ----------
        new : DataFrame or array_like, optional
            As for `predict`.
        weights : float, str or array_like, optional
            What divides the error variances of the observations to predict. By default 1 for new
            rows, and their own for the rows of the fit.
        """
        fitted, fit = self._fitted, self._fitted.estimator
        (design, labels), errors = fitted.design_at(new), fit.problem.errors
        if new is not None:
            errors = fitted.read.errors_at(new, len(design), errors)
        own = own_variances(fitted.sample, fit.noise, new, labels, weights)
        of_mean = fitted.covariance.variances(design)
        of_observation = of_mean + fit.scale * own * errors.along(normal(fit.params))
        predicted = design @ fit.params + fitted.sample.offset_at(new)[:, 0]
        columns = predicted, np.sqrt(of_mean), np.sqrt(of_observation)
        mean, se_mean, se_obs = (pd.Series(column, index=labels) for column in columns)
        return Prediction(mean, se_mean, se_obs, fitted.test_df)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        facts = [*self._fitted.row_facts(), ("Df residuals", self.df_resid)]
        facts += [("Covariance type", self.cov_type), ("Reduced χ²", self.reduced_chi2)]
        known = self._fitted.estimator.problem.scale
        facts.append(("Scale", "estimated" if known is None else f"{known:g} (known)"))
        notes = [self._assumption_note(), *self._fitted.notes]
        if self.cov_type == "nonrobust":
            notes.append("Standard errors are large-sample approximations.")
        if note := self._fitted.jackknife_note():
            notes.append(note)
        if shared := self._shared_variables():
            notes.append(
                f"{listing(shared)} enters several columns, whose errors are taken as independent."
            )
        if self._fitted.estimator.margin < max(NARROW_MARGIN, min(0.25, 2 / np.sqrt(self.nobs))):
            notes.append(f"Warning: {self._fitted.margin_note()}")
        return Summary(
            self._fitted.heading(),
            facts,
            tables=self._fitted.coefficient_tables(alpha),
            notes=notes,
        )

    def _assumption_note(self) -> str:
        problem = self._fitted.estimator.problem
        spreads = np.sqrt(np.atleast_2d(problem.errors.variances))
        noisy = problem.noisy
        names = np.array(problem.names, dtype=object)
        sizes = [
            f"{low:.4g}" if low == high else f"{low:.3g} to {high:.3g} by row"
            for low, high in zip(spreads.min(axis=0), spreads.max(axis=0), strict=True)
        ]
        ratio = " : ".join(size for size, used in zip(sizes, noisy, strict=True) if used)
        exact = f" Exact: {', '.join(names[~noisy])}." if not noisy.all() else ""
        if (cross := problem.errors.covariances) is not None:
            both = spreads[:, noisy].prod(axis=1)
            corr = np.atleast_2d(cross).sum(axis=1) / np.where(both > 0, both, np.inf)
            low, high = f"{corr.min():.3g}", f"{corr.max():.3g}"
            size = low if low == high else f"{low} to {high} by row"
            exact = f" Their correlation: {size}.{exact}"
        return (
            f"Assumed ratio of error s.d., {' : '.join(names[noisy])} = {ratio}.{exact} "
            "The fit depends on this ratio, and so on the units; set it with sd."
        )

    def _shared_variables(self) -> list[str]:
        noisy = self._fitted.estimator.problem.noisy
        uses: Counter[str] = Counter()
        for term in self._fitted.sample.terms:
            uses.update(dict.fromkeys(term.variables, int(noisy[term.columns].sum())))
        return [name for name, count in uses.items() if count > 1]
