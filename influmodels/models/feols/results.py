"""The results of `feols`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._errors import InflumodelsError, listing
from influmodels._types import Floats
from influmodels.algebra.basis import spans_constant
from influmodels.algebra.noise import RowNoise
from influmodels.models.feols.fitted import FittedAbsorbed
from influmodels.models.feols.maths.fit import AbsorbedFit
from influmodels.models.feols.maths.instruments import sargan
from influmodels.reporting.summary import Summarised, Summary, Table
from influmodels.results.classic_influence import ClassicInfluence
from influmodels.results.least_squares import LeastSquaresResults
from influmodels.results.prediction import Prediction, own_variances


@dataclass(frozen=True, eq=False, repr=False)
class SarganTest(Summarised):
    """Sargan's (1958) test of whether the instruments agree with each other.

    Attributes
    ----------
    statistic : float
        The rows times the R² of the residuals on the instruments: χ² if all are valid.
    df : int
        The instruments beyond those that are needed.
    pvalue : float
    """

    statistic: float
    df: int
    pvalue: float
    _notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The statistic and its p-value, with what they assume."""
        facts = [(f"χ²({self.df})", self.statistic), ("p-value", f"{self.pvalue:.4g}")]
        return Summary("Sargan's test of the instruments", facts, notes=self._notes)


class AbsorbedInfluence(ClassicInfluence):
    """The influence of rows on a fit of `FEOLS`."""

    @property
    def _estimated(self) -> FittedAbsorbed:
        assert isinstance(self._analysis.fitted, FittedAbsorbed)
        if self._analysis.fitted.fit.design.instrumented:
            raise InflumodelsError("This measure is for least squares. Use changes().")
        return self._analysis.fitted

    @property
    def _n_coefficients(self) -> float:
        return float(len(self._analysis.names))

    def _determinant_ratio(self) -> Floats:
        effects = self._estimated.estimator.effects
        with np.errstate(divide="ignore", invalid="ignore"):
            share = 1.0 if effects is None else 1 - effects.leverages
            return np.asarray(super()._determinant_ratio() / share)

    def _prediction_errors(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self._estimated.residuals()[:, 0] / (1 - self.hat_matrix_diag))


class FEOLSResults(LeastSquaresResults):
    """A fitted `FEOLS`. `params`, `bse`, `tvalues` and `pvalues` leave out the effects."""

    _fitted: FittedAbsorbed
    _influence_class = AbsorbedInfluence

    @property
    def df_resid(self) -> int:
        """The rows, less the coefficients and the rank of the effects."""
        return self._fit.df_resid

    @property
    def df_model(self) -> float:
        """The coefficients and the effects, not counting a constant."""
        return float(self.nobs - self.df_resid - self.k_constant)

    @property
    def scale(self) -> float:
        """σ²: the weighted residual sum of squares over `df_resid`."""
        return self._fit.scale

    @property
    def ssr(self) -> float:
        """The weighted sum of squared residuals."""
        return self._fit.rss

    @property
    def rsquared(self) -> float:
        """The share explained, by the effects too. Under instruments it can be negative."""
        return float(1 - self.ssr / (self._total_squares[0] or np.nan))

    @property
    def rsquared_adj(self) -> float:
        """`rsquared`, adjusted for the coefficients and the effects."""
        return 1 - (1 - self.rsquared) * (self.nobs - self.k_constant) / (self.df_resid or np.nan)

    @property
    def rsquared_within(self) -> float:
        """The share explained of what the effects leave; NaN without effects."""
        if self._fit.design.effects is None:
            return np.nan
        return 1 - self.ssr / (self._fit.within_squares or np.nan)

    def get_prediction(self, new: Any = None, *, weights: Any = None) -> Prediction:
        """Predictions with intervals, as for `GLS`. A model with effects has only `predict`."""
        fitted = self._fitted
        if fitted.layout.factors:
            raise InflumodelsError(
                "The errors of absorbed effects are not computed, so a prediction has no interval. "
                "Use predict(), or write the factors as C(g)."
            )
        design, labels = fitted.design_at(new)
        of_mean = fitted.covariance.variances(design)
        noise = RowNoise.combine(self._fit.problem.weights, None)
        own = self.scale * own_variances(fitted.sample, noise, new, labels, weights)
        errors = (pd.Series(np.sqrt(part), labels) for part in (of_mean, of_mean + own))
        return Prediction(self.predict(new), next(errors), next(errors), fitted.test_df)

    def fixef(self) -> dict[str, pd.Series]:
        """The estimated effects: for each factor, a Series by level.

        Each factor after the first is zero at its first level. Effects can be compared only
        between levels that rows connect.
        """
        if not self._fitted.layout.factors:
            raise InflumodelsError("This model has no effects. They go after a | in the formula.")
        pairs = zip(self._fitted.layout.factors, self._fitted.effect_tables, strict=True)
        return {factor.name: table["effect"].rename(factor.name).copy() for factor, table in pairs}

    def first_stage(self) -> pd.DataFrame:
        """By endogenous regressor: the excluded instruments' strength.

        Returns
        -------
        DataFrame
            ``F`` and ``pvalue``, under the fit's covariance type, and ``partial_rsquared``.
        """
        self._require_instruments()
        return self._fitted.first_stage.copy()

    def sargan(self) -> SarganTest:
        """Test whether the instruments agree. There must be more than endogenous regressors."""
        self._require_instruments()
        statistic, df = sargan(self._fit)
        if not df:
            raise InflumodelsError(
                "There are just as many instruments as endogenous regressors, so they cannot "
                "disagree. Sargan's test needs more."
            )
        notes = ["It assumes independent errors of equal variance, whatever the fit's cov_type."]
        if (share := int(self._fit.counts.effects[0]) / self.nobs) > 0.05:
            pvalue = scipy.special.chdtrc(df, statistic * (1 - share))
            notes.append(
                f"The effects take {share:.0%} of the degrees of freedom, so it rejects too often. "
                f"Allowing for them gives p = {pvalue:.4g}."
            )
        return SarganTest(statistic, df, float(scipy.special.chdtrc(df, statistic)), tuple(notes))

    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        fitted, effects = self._fitted, self._fit.design.effects
        facts = [*fitted.row_facts(), ("Df residuals", self.df_resid), *fitted.covariance_facts()]
        facts += [("Residual s.d.", np.sqrt(self.scale)), ("R²", self.rsquared)]
        notes, tables = (
            [*fitted.notes, *fitted.covariance_notes()],
            fitted.coefficient_tables(alpha),
        )
        if effects is not None:
            facts.append(("Within R²", self.rsquared_within))
            for factor, size in zip(fitted.layout.factors, effects.sizes, strict=True):
                facts.append((f"Effects of {factor.name}", size))
            if repeated := sum(effects.sizes) - len(effects.sizes) + 1 - effects.rank:
                notes.append(
                    f"The factors are nested or disconnected: {repeated:,} more of their levels "
                    "are redundant than in connected ones."
                )
            if not effects.rank_is_known:
                notes.append(
                    "With this many levels the effects' rank is an upper bound, from pairs of "
                    "factors, so the errors may be slightly too large."
                )
        if self._fit.design.instrumented:
            tables.append(Table(fitted.first_stage, "First stage", {"F": ".2f", "pvalue": ".3g"}))
            notes.append(
                f"The excluded instruments are {listing(fitted.problem.instrument_names)}."
            )
            if len(fitted.first_stage) > 1:
                notes.append("Each F is for one regressor: together they may be weakly identified.")
        if self._fit.is_exact:
            notes.append("The residuals are zero, so errors and tests mean nothing.")
        return Summary(fitted.heading(), facts, fitted.doubts(), tables, notes)

    def compare_f_test(self, restricted: object) -> tuple[float, float, float]:
        """F, its p-value and its numerator's df, against a fit that is nested in this one."""
        if self._fit.design.instrumented:
            raise InflumodelsError("Under instruments the residuals give no F test. Use f_test.")
        return super().compare_f_test(restricted)

    @property
    def _fit(self) -> AbsorbedFit:
        return self._fitted.fit

    @property
    def _whitened_resid(self) -> Floats:
        return self._fit.wresid

    @property
    def _whitened_design(self) -> Floats:
        design = self._fit.design
        return np.asarray((design.q + design.first_resid @ design.loadings) @ design.from_coef)

    @cached_property
    def _has_constant(self) -> bool:
        noise = RowNoise.combine(self._fit.problem.weights, None)
        return bool(self._fit.problem.factors) or spans_constant(self._fit.design.q, noise)

    @cached_property
    def _total_squares(self) -> Floats:
        y, weights = self._fit.problem.y, self._fit.problem.weights
        left = y - np.average(y, weights=weights) * self._has_constant
        return np.array([left @ (left if weights is None else weights * left)])

    def _require_instruments(self) -> None:
        if not self._fit.design.instrumented:
            raise InflumodelsError("This model has no instruments. Write 'y ~ x | price ~ z'.")
