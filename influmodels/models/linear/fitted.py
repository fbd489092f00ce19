"""The state of a fitted linear model, and what it tells the diagnostics."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import EPS, column_norms
from influmodels.algebra.covariance import JACKKNIFED, Covariance
from influmodels.algebra.estimable import is_estimable
from influmodels.algebra.units import Units
from influmodels.diagnostics.fitted import OwnPlot, PartialRegression
from influmodels.engine.deletion import Deletions, Outcomes
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Certificate, Request
from influmodels.engine.overturn.screen import Screen
from influmodels.engine.suspects.misfit import Misfit
from influmodels.models.linear import overturn
from influmodels.models.linear.maths.covariance import linear_covariance
from influmodels.models.linear.maths.estimator import (
    LinearEstimator,
    SeparableLinear,
)
from influmodels.models.linear.maths.fit import LinearFit, decorrelate
from influmodels.models.linear.maths.misfit import (
    linear_misfit,
    single_row_limit,
    with_normal_errors,
)
from influmodels.models.linear.maths.rows import RowFit, leverages, row_fit, studentized
from influmodels.models.linear.outliers.maths.mean_shift import freed_cov_root
from influmodels.results.classic_influence import classic_columns, leverage_plot
from influmodels.results.fitted_regression import FittedRegression


@dataclass(frozen=True, eq=False)
class FittedLinear(FittedRegression):
    estimator: LinearEstimator
    # The cells of vec(Y) that an outlier test has given means of their own.
    freed: Ints = field(default_factory=lambda: np.empty(0, np.intp))

    closed_form = True

    @property
    def fit(self) -> LinearFit:
        return self.estimator.fit

    @cached_property
    def rows(self) -> RowFit:
        assert isinstance(self.estimator, SeparableLinear)
        return row_fit(self.estimator)

    def checked(self) -> Self:
        self.check_errors(lambda: leverages(self.fit))
        return self

    def doubts(self) -> list[str]:
        if self.kind.name == "nonrobust" or not self.fit.df_resid:
            return []
        if self.kind.name in JACKKNIFED and self.kind.n_clusters > 1:
            return []
        if not (np.isnan(self.errors) & ~self.fit.inestimable).any():
            return []
        cause = "too few clusters are left" if self.kind.clusters else "a row has leverage one"
        return [f"{cause}, so {self.kind.name} standard errors are undefined (NaN)."]

    @cached_property
    def covariance(self) -> Covariance:
        if len(self.freed):
            return Covariance(freed_cov_root(self.fit, self.freed), self.fit.df_resid)
        plain_rows = self.fit.coupling is None and not self.fit.problem.noise.correlated
        needed = plain_rows and self.kind.name in ("HC2", "HC3")
        found = linear_covariance(self.fit, self.kind, self.rows.redundancy if needed else None)
        if self.fit.null is None:
            return found
        lost = self.fit.inestimable
        return replace(found, undefined=lost if found.undefined is None else lost | found.undefined)

    @property
    def coef(self) -> Floats:
        return self.fit.coef

    def mean_at(self, design: Floats) -> Floats:
        mean = design @ self.coef
        if self.fit.null is not None:
            for column, null in zip(mean.T, np.split(self.fit.null, mean.shape[1]), strict=True):
                column[~is_estimable(design, null)] = np.nan
        return mean

    def free_moves(self) -> Floats:
        return self.fit.cov_root(scaled=False)

    def residuals(self) -> Floats:
        if len(self.freed):  # the solved problem holds predictions in those cells
            return super().residuals()
        return self.fit.problem.noise.colour(self.fit.wresid)

    def check_influence(self) -> None:
        if self.fit.coupling is not None and self.problem.noise.correlated:
            raise InflumodelsError(
                "Influence is not available where constraints across responses meet rows that "
                "random intercepts correlate. Use the influence of the original fit."
            )
        super().check_influence()

    def storage_error(self, target: int) -> float:
        """Row by row, through the estimate's own weights on the responses."""
        fit, noise = self.fit, self.fit.problem.noise
        if fit.coupling is not None or noise.correlated:
            return super().storage_error(target)
        response, term = divmod(target, len(fit.coef))
        gross = np.abs(fit.problem.x) @ np.abs(fit.coef[:, response])
        gross = noise.whiten((gross + np.abs(fit.problem.y[:, response]))[:, None])[:, 0]
        by_rows = 16 * EPS * float(np.abs(fit.q @ fit.to_coef[term]) @ gross)
        return max(by_rows, super().storage_error(target))

    def screen(self, target: int, tested: bool) -> Screen:
        return overturn.screen(self.estimator, self.kind, target, tested)

    def certify(self, screen: Screen, claim: Claim, request: Request) -> Certificate:
        return overturn.certify(self.sample, screen, claim, self.use_t, request)

    def problem_on(self, keep: Ints, estimator: Any) -> Any:
        return (
            estimator.fit.problem if self.problem is self.fit.problem else self.problem.take(keep)
        )

    def misfit(self) -> Misfit:
        return linear_misfit(self.fit)

    def suspect_notes(self, misfit: Misfit) -> list[str]:
        if self.fit.coupling is None:
            return []
        return ["The tests of outliers leave out the constraints across responses."]

    def with_normal_errors(self, rng: np.random.Generator) -> Self | None:
        if self.fit.coupling is not None:
            return None
        fit = with_normal_errors(self.fit, rng)
        return replace(self, problem=fit.problem, estimator=SeparableLinear(fit))

    def partial_regression(self, target: int) -> PartialRegression | None:
        fit, (response, term) = self.fit, divmod(target, len(self.fit.coef))
        if fit.problem.noise.correlated or fit.inestimable[target]:
            return None
        name = self.sample.y_names[response]
        return PartialRegression.along(fit.q, fit.to_coef[term], fit.wresid[:, response], name)

    def distance_limit(self, units: Units) -> float | None:
        plain = units.codes is None and self.fit.coupling is None
        return single_row_limit(self.fit, leverages(self.fit), 0.05) if plain else None

    def own_plots(self, units: Units) -> dict[str, OwnPlot]:
        if units.codes is not None:
            return {}
        if isinstance(self.estimator, SeparableLinear) and self.fit.coef.shape[1] == 1:
            return {"leverage": leverage_plot()}
        label = "length of the standardized residual"
        return {"leverage": leverage_plot(self._residual_lengths, label)}

    def row_columns(
        self, units: Units, singles: Callable[[], Outcomes]
    ) -> tuple[dict[str, Any], Ints]:
        estimator, leverage = self.estimator, units.total(leverages(self.fit))
        columns: dict[str, Floats] = {}
        cooks = None  # which, unlike the distance, is undefined at leverage one
        if units.codes is not None or not isinstance(estimator, SeparableLinear):
            distance, status = singles().distance, singles().status
        else:
            distance = leverage * column_norms((self.rows.shift @ estimator.to_distance).T) ** 2
            cooks, status = distance.copy(), np.zeros(len(distance), np.int8)
            # Rows of leverage one, which may still leave some coefficients estimable.
            if len(lone := np.flatnonzero(np.isnan(distance) | (self.fit.null is not None))):
                found = Deletions(estimator).evaluate(lone[:, None])
                distance[lone], status[lone] = found.distance, found.status
            if self.rows.shift.shape[1] == 1:
                columns = self._one_response_columns(estimator, cooks, leverage)
        columns = columns or {"cooks_d": distance if cooks is None else cooks, "hat_diag": leverage}
        return {"distance": distance, **columns}, status

    def _one_response_columns(
        self, estimator: SeparableLinear, distance: Floats, leverage: Floats
    ) -> dict[str, Floats]:
        """statsmodels' columns, in its order."""
        fit, rows = estimator.fit, self.rows
        internal, external, sigma = studentized(fit, rows)
        errors = column_norms(fit.to_coef.T)
        reach = (fit.to_coef / np.where(errors > 0, errors, 1.0)[:, None]) @ estimator.q.T
        with np.errstate(divide="ignore", invalid="ignore"):
            reach *= rows.shift[:, 0] / sigma
        reported = distance, internal, external, leverage, rows.redundancy
        return classic_columns(fit.problem.terms, reach, *reported)

    def _residual_lengths(self, frame: pd.DataFrame) -> Any:
        lengths = np.linalg.norm(decorrelate(self.fit.wresid, self.fit.response_root), axis=1)
        return lengths / np.sqrt((1 - frame["hat_diag"]).where(frame["distance"].notna()))
