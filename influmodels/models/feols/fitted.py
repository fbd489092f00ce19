"""The state of a fit of `feols`, and what it tells the diagnostics."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from influmodels._errors import counted, listing, warn
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import EPS
from influmodels.algebra.covariance import Covariance
from influmodels.algebra.units import Units
from influmodels.data.columns import as_frame
from influmodels.data.rowwise import per_row
from influmodels.diagnostics.fitted import OwnPlot, PartialRegression
from influmodels.engine.deletion import Outcomes
from influmodels.engine.overturn.coefficient import Claim
from influmodels.engine.overturn.conclusion import Certificate, Request
from influmodels.engine.overturn.screen import Screen
from influmodels.engine.suspects.misfit import Misfit
from influmodels.models.feols import overturn
from influmodels.models.feols.arguments import Factor
from influmodels.models.feols.maths.covariance import absorbed_covariance
from influmodels.models.feols.maths.estimator import AbsorbedEstimator
from influmodels.models.feols.maths.fit import AbsorbedFit
from influmodels.models.feols.maths.instruments import first_stages
from influmodels.models.feols.maths.misfit import absorbed_misfit, with_normal_errors
from influmodels.models.feols.maths.rows import row_table
from influmodels.models.feols.maths.screen import AbsorbedScreen
from influmodels.results.classic_influence import classic_columns, leverage_plot
from influmodels.results.fitted_regression import FittedRegression

_WEAK_F = 10  # Staiger and Stock's (1997) rule of thumb


@dataclass(frozen=True)
class Layout:
    """What the model made of the formula."""

    formula: str | None
    factors: list[Factor]
    columns: Ints  # those of the formula's design that are fitted
    singletons: int = 0


@dataclass(frozen=True, eq=False)
class FittedAbsorbed(FittedRegression):
    """A refit keeps the rows that it has made singletons until it is published."""

    estimator: AbsorbedEstimator
    layout: Layout = field(kw_only=True)

    distance_meaning = (
        "distance is Cook's over the reported coefficients, with any effects estimated again."
    )

    @property
    def closed_form(self) -> bool:  # type: ignore[override]
        return self.estimator.downdates

    @property
    def fit(self) -> AbsorbedFit:
        return self.estimator.fit

    @property
    def use_t(self) -> bool:
        return True if self.asked_t is None else self.asked_t

    @cached_property
    def covariance(self) -> Covariance:
        return absorbed_covariance(self.estimator, self.kind)

    @cached_property
    def first_stage(self) -> pd.DataFrame:
        names = np.array(self.names, dtype=object)[self.problem.endogenous]
        lines = first_stages(self.fit, self.kind)
        return pd.DataFrame(lines, index=list(names), columns=["F", "pvalue", "partial_rsquared"])

    def results(self) -> Any:
        kept = self.fit.counts.kept[:, 0]
        if kept.all() or not kept.any():
            return self.publish(self)
        layout = replace(self.layout, singletons=self.layout.singletons + int((~kept).sum()))
        return self.publish(replace(self.refit(np.flatnonzero(kept)), layout=layout))

    def checked(self) -> Self:
        self.check_errors(lambda: self.estimator.leverages)
        for doubt in self._weak_instruments():
            warn(doubt)
        return self

    def doubts(self) -> list[str]:
        doubts = self._weak_instruments()
        if (np.isnan(self.errors) & ~self.fit.design.inestimable).any():
            doubts.append(f"Some {self.kind.name} standard errors are undefined (NaN).")
        return doubts

    def influence_notes(self) -> list[str]:
        return [*super().influence_notes(), *self.notes]

    def subject(self) -> str:
        return self.layout.formula or ""

    def row_facts(self) -> list[tuple[str, object]]:
        dropped = [("Singletons dropped", self.layout.singletons)] * bool(self.layout.singletons)
        return [*super().row_facts(), *dropped]

    @property
    def coef(self) -> Floats:
        return self.fit.coef[:, None]

    def free_moves(self) -> Floats:
        return self.fit.design.to_coef

    def residuals(self) -> Floats:
        weights = self.problem.weights
        return np.asarray(self.fit.wresid / (1 if weights is None else np.sqrt(weights)))[:, None]

    def fitted_values(self) -> Floats:
        return np.asarray(self.sample.y - self.residuals())

    def storage_error(self, target: int) -> float:
        weights = self.problem.weights
        gross = np.abs(self.problem.x) @ np.abs(self.fit.coef) + np.abs(self.problem.y)
        gross *= 1 if weights is None else np.sqrt(weights)
        on_rows = np.abs(self.fit.design.q @ self.fit.design.to_coef[target])
        return float(16 * EPS * on_rows @ gross)

    def design_at(self, new: Any) -> tuple[Floats, pd.Index]:
        design, labels = super().design_at(new)
        fitted_only = design.shape[1] == len(self.names)
        return design if fitted_only else design[:, self.layout.columns], labels

    def predict(self, new: Any) -> Any:
        if new is None:
            return self.by_row(self.fitted_values(), self.sample.labels)
        design, labels = self.design_at(new)
        mean = design @ self.coef + self.sample.offset_at(new)
        mean[design[:, self.fit.design.inestimable].any(axis=1)] = np.nan
        if self.layout.factors:
            mean[:, 0] += self._effects_at(as_frame(new, "The new data"))
        return self.by_row(mean, labels)

    @cached_property
    def effect_tables(self) -> list[pd.DataFrame]:
        """By factor and level: the effect, and a move of the effects that no fitted row shows."""
        if (effects := self.fit.design.effects) is None:
            return []
        rng = np.random.default_rng(0)
        trial = [rng.standard_normal(size) for size in effects.sizes]
        shown = sum(part[codes] for part, codes in zip(trial, effects.factors, strict=True))
        total = self.problem.y - self.problem.x @ self.fit.coef
        solved = effects.estimates(np.column_stack([total, shown]) * effects.roots[:, None])
        tables = []
        for factor, codes, part, own in zip(
            self.layout.factors, self.problem.factors, solved, trial, strict=True
        ):
            part[:, 1] -= own
            if part is not solved[0]:  # its first level is the reference
                solved[0][:, 0] += part[0, 0]
                part[:, 0] -= part[0, 0]
            tables.append((part, factor.levels[np.flatnonzero(np.bincount(codes))]))
        return [pd.DataFrame(part, levels, ["effect", "hidden"]) for part, levels in tables]

    def screen(self, target: int, tested: bool) -> Screen:
        return AbsorbedScreen(self.estimator, target, self.kind if tested else None)

    def certify(self, screen: Screen, claim: Claim, request: Request) -> Certificate:
        return overturn.certify(self.fit, self.kind, claim, self.use_t, request)

    def misfit(self) -> Misfit:
        return absorbed_misfit(self.estimator)

    def suspect_notes(self, misfit: Misfit) -> list[str]:
        notes = []
        if self.fit.design.instrumented:
            notes.append("Under instruments the tests of outliers are approximate.")
        if (effects := self.estimator.effects) is not None and (effects.counts == 2).any():
            notes.append("In a level of two rows either could be at fault, and only one is named.")
        return notes

    def with_normal_errors(self, rng: np.random.Generator) -> Self:
        estimator = with_normal_errors(self.estimator, rng)
        return replace(self, problem=estimator.fit.problem, estimator=estimator)

    def partial_regression(self, target: int) -> PartialRegression | None:
        line, name = self.estimator.to_estimable[target], self.sample.y_names[0]
        return PartialRegression.along(self.fit.design.q, line, self.fit.wresid, name)

    def own_plots(self, units: Units) -> dict[str, OwnPlot]:
        return {"leverage": leverage_plot()} if units.codes is None else {}

    def row_columns(
        self, units: Units, singles: Callable[[], Outcomes]
    ) -> tuple[dict[str, Any], Ints]:
        estimator = self.estimator
        if units.codes is not None or not estimator.downdates:
            found = singles()
            columns = {"distance": found.distance, "cooks_d": found.distance}
            if estimator.downdates:
                columns["hat_diag"] = units.total(estimator.leverages)
            return columns, found.status
        table = row_table(estimator)
        residuals = table.internal, table.external
        leverages = estimator.leverages, table.redundancy
        columns = classic_columns(self.names, table.dfbetas, table.distance, *residuals, *leverages)
        if estimator.design.instrumented:  # those formulas hold for least squares alone
            del columns["dffits"], columns["dffits_internal"]
        return {"distance": table.distance, **columns}, table.status

    def _weak_instruments(self) -> list[str]:
        if not self.fit.design.instrumented:
            return []
        return [
            f"The instruments for {name!r} are weak: the first-stage F is {statistic:.3g}, under "
            f"{_WEAK_F}. The estimate may be biased and its standard error too small."
            for name, statistic in self.first_stage["F"].items()
            if statistic < _WEAK_F
        ]

    def _effects_at(self, frame: pd.DataFrame) -> Floats:
        total, rows = np.zeros((len(frame), 2)), np.arange(len(frame))
        given = np.ones(len(frame), dtype=bool)
        for factor, table in zip(self.layout.factors, self.effect_tables, strict=True):
            columns = [per_row(name, frame, rows, "The fit") for name in factor.columns]
            given &= np.all([column.notna() for column in columns], axis=0)
            keys = pd.MultiIndex.from_arrays(columns) if len(columns) > 1 else pd.Index(columns[0])
            places = table.index.get_indexer(keys)
            total += np.where(places[:, None] < 0, np.nan, table.to_numpy()[places])
        unknown = ~(np.abs(total[:, 1]) < 1e-6)
        if (named := unknown & given).any():
            warn(
                f"The fit does not determine the effects of {counted(int(named.sum()), 'new row')} "
                f"({listing(frame.index[named], 4)}): a level is new, or no rows connect the "
                "levels. The prediction is NaN."
            )
        return np.where(unknown, np.nan, total[:, 0])
