"""The state of a fitted generalised linear model, and what it tells the diagnostics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints
from influmodels.algebra.covariance import Covariance
from influmodels.algebra.estimable import is_estimable
from influmodels.algebra.units import Units
from influmodels.data.columns import as_frame, numeric
from influmodels.data.rowwise import per_row
from influmodels.diagnostics.fitted import Fitted, OwnPlot, PartialRegression
from influmodels.engine.deletion import Outcomes
from influmodels.engine.overturn.screen import Screen
from influmodels.engine.protocol import Status
from influmodels.engine.suspects.misfit import Misfit
from influmodels.models.glm.arguments import shift_of
from influmodels.models.glm.maths.estimator import GeneralisedEstimator
from influmodels.models.glm.maths.fit import GeneralisedFit
from influmodels.models.glm.maths.misfit import GeneralisedMisfit
from influmodels.models.glm.maths.screen import GeneralisedScreen, generalised_covariance
from influmodels.results.classic_influence import leverage_plot
from influmodels.results.fitted_regression import FittedRegression


@dataclass(frozen=True, eq=False)
class FittedGeneralised(FittedRegression):
    estimator: GeneralisedEstimator
    # The offset and the exposure, if given: each one's column, or None for an array.
    shifts: Mapping[str, str | None] = field(kw_only=True)

    distance_meaning = (
        "distance is Cook's, from a refit: the squared change of all estimates against their "
        "covariance."
    )
    failure_causes: ClassVar[dict[Status, str]] = {
        **Fitted.failure_causes,
        Status.UNBOUNDED: "the outcomes are separated and no finite estimate exists",
    }

    @property
    def fit(self) -> GeneralisedFit:
        return self.estimator.fit

    @property
    def use_t(self) -> bool:
        return False if self.asked_t is None else self.asked_t

    @cached_property
    def covariance(self) -> Covariance:
        return generalised_covariance(self.fit, self.kind)

    @property
    def coef(self) -> Floats:
        return self.fit.coef[:, None]

    def free_moves(self) -> Floats:
        return self.fit.to_coef

    def fitted_values(self) -> Floats:
        return self.fit.mean[:, None]

    def residuals(self) -> Floats:
        return np.asarray(self.problem.y - self.fit.mean)[:, None]

    def storage_error(self, target: int) -> float:
        return float(1e-12 * np.linalg.norm(self.fit.to_coef[target]) * np.sqrt(self.fit.scale))

    def linear_predictor(
        self, new: Any, given: Mapping[str, Any]
    ) -> tuple[Floats, Floats, pd.Index]:
        """η, the design and the labels of new rows, or of the fit's own."""
        design, labels = self.design_at(new)
        given = {name: spec for name, spec in given.items() if spec is not None}
        if new is None and not given:
            return self.fit.rows.base, design, labels
        eta = design @ self.fit.coef + self.sample.offset_at(new)[:, 0]
        eta[~is_estimable(design, self.fit.null)] = np.nan
        for name, spec in {**self.shifts, **given}.items():
            if spec is None:
                raise InflumodelsError(f"The fit's {name} was an array, so pass {name}= here too.")
            if np.ndim(spec) == 0 and not isinstance(spec, str):
                values = pd.Series(spec, index=labels)
            elif new is None:
                values = self.sample.column(spec, name)
            else:
                source = as_frame(new) if isinstance(spec, str) else pd.DataFrame(index=labels)
                values = per_row(spec, source, np.arange(len(labels)), name)
            eta += shift_of(name, numeric(values, name))
        return eta, design, labels

    def doubts(self) -> list[str]:
        fit, likelihood = self.fit, self.problem.likelihood
        counts = likelihood.name == "Poisson" or (likelihood.highest == 1 and self.has_shares)
        if not counts or self.problem.scale != 1 or self.kind.name != "nonrobust":
            return []
        ratio = (fit.pearson_resid**2).sum() / (fit.df_resid or np.nan)
        if not ratio > max(1.5, 1 + 4 * np.sqrt(2 / max(fit.df_resid, 1))):
            return []
        return [
            f"The data vary {ratio:,.1f} times as much as the {likelihood.name} family allows "
            "(Pearson's χ² over its df), so errors are too small and distances too large. "
            "cov_type='HC0' corrects the errors."
        ]

    @property
    def has_shares(self) -> bool:
        return bool(((self.problem.y > 0) & (self.problem.y < 1)).any())

    def screen(self, target: int, tested: bool) -> Screen:
        return GeneralisedScreen(self.estimator, target, self.kind if tested else None)

    def misfit(self) -> Misfit:
        return GeneralisedMisfit(self.estimator)

    def suspect_notes(self, misfit: Misfit) -> list[str]:
        return ["The tests of outliers rest on the deviance, and are approximate."]

    def partial_regression(self, target: int) -> PartialRegression | None:
        """That of the last step of reweighted least squares."""
        fit, name = self.fit, f"working {self.sample.y_names[0]}"
        roots = np.sqrt(fit.informations)
        q, r = np.linalg.qr(fit.rows.u * roots[:, None])
        line = self.estimator.to_estimable[target] @ np.linalg.inv(r)
        return PartialRegression.along(
            q, line, fit.scores / np.where(roots > 0, roots, np.inf), name
        )

    def own_plots(self, units: Units) -> dict[str, OwnPlot]:
        plot = leverage_plot(itemgetter("standard_resid"), "standardized Pearson residual")
        return {"leverage": plot} if units.codes is None else {}

    def row_columns(
        self, units: Units, singles: Callable[[], Outcomes]
    ) -> tuple[dict[str, Any], Ints]:
        estimator, found = self.estimator, singles()
        columns = {"distance": found.distance, "cooks_d": found.distance}
        columns["hat_diag"] = units.total(estimator.leverages)
        if units.codes is None:
            left = np.where(estimator.leverages < 1 - 1e-10, 1 - estimator.leverages, np.nan)
            standardized = self.fit.pearson_resid / np.sqrt(self.fit.scale * left)
            columns["standard_resid"] = standardized
            columns["one_step"] = standardized**2 * estimator.leverages / (left * estimator.k)
        return columns, found.status
