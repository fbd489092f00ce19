"""Least squares with absorbed fixed effects, instruments, or both."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from influmodels._errors import InflumodelsError, counted, listing, marked, warn
from influmodels._types import Ints
from influmodels.algebra.basis import constant_column, too_few_rows
from influmodels.data import sample as samples
from influmodels.data.sample import Sample
from influmodels.diagnostics.fitted import Fitted
from influmodels.models.feols import arguments
from influmodels.models.feols.arguments import Specification
from influmodels.models.feols.fitted import FittedAbsorbed, Layout
from influmodels.models.feols.maths.estimator import AbsorbedEstimator
from influmodels.models.feols.maths.fit import AbsorbedProblem, fit_absorbed
from influmodels.models.feols.maths.levels import without_singletons
from influmodels.models.feols.results import FEOLSResults
from influmodels.results.base import ResultsClass
from influmodels.results.covariance_options import read_covariance
from influmodels.results.regression import RegressionModel


class FEOLS(RegressionModel):
    """Least squares with absorbed fixed effects, instruments, or both.

    Parameters
    ----------
    endog, exog : array_like
        The response and all the regressors, which get no intercept added.
    effects : array_like or DataFrame, optional
        Each row's level, in one column for each factor to absorb.
    endogenous : str or list of str, optional
        The names of the columns of `exog` that are instrumented.
    instruments : array_like, optional
        The excluded instruments.
    weights, subset, missing
        As for `GLS`.
    """

    _problem: AbsorbedProblem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        effects: Any = None,
        endogenous: Any = None,
        instruments: Any = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        given = exog
        if not isinstance(exog, Specification):
            sample = samples.from_arrays(endog, exog, weights, subset, missing)
            given = arguments.from_arrays(sample, effects, endogenous, instruments, missing)
        self._sample = given.sample
        self._require_one_response()
        self._pose(given)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Least squares with absorbed fixed effects, instruments, or both, from a formula.

        Parameters
        ----------
        formula : str
            In fixest's grammar: ``"y ~ x | firm + year"``, ``"y ~ x | price ~ z1 + z2"`` or
            ``"y ~ x | firm + region^year | price ~ z1"``.
        data : DataFrame
        weights, subset, missing
            As for `GLS`.
        """
        return cls(None, arguments.from_formula(formula, data, weights, subset, missing))

    @property
    def formula(self) -> str | None:
        """The formula, or None for a model made from arrays."""
        return self._layout.formula

    def fit(
        self, *, cov_type: str = "nonrobust", cov_kwds: Any = None, use_t: bool | None = None
    ) -> FEOLSResults:
        """Estimate the coefficients, with fixest's small-sample corrections.

        Parameters
        ----------
        cov_type, cov_kwds
            As for `GLS.fit`. HC2 and HC3 are for models without effects or instruments.
        use_t : bool, optional
            By default true under every covariance.
        """
        kind = read_covariance(cov_type, cov_kwds, self._sample)
        if kind.name in ("HC2", "HC3") and (
            self._problem.factors or self._problem.endogenous.any()
        ):
            raise InflumodelsError(
                f"{kind.name} is not defined with absorbed effects or instruments. Use HC1, or "
                "cluster-crv3 for a jackknife."
            )
        estimator = AbsorbedEstimator(self._solved)
        fitted = FittedAbsorbed(
            *self._state(FEOLSResults), estimator, kind, use_t, layout=self._layout
        )
        return FEOLSResults(self, fitted.checked())

    def _publish(self, results_class: ResultsClass, fitted: Fitted) -> Any:
        assert isinstance(fitted, FittedAbsorbed)
        results = super()._publish(results_class, fitted)
        vars(results.model).update(_layout=fitted.layout, _solved=fitted.fit)
        return results

    def _pose(self, given: Specification) -> None:
        sample, self._notes = given.sample, given.notes
        self._title = "Two-stage least squares" if given.endogenous else "Linear regression"
        self._title += " with fixed effects" if given.factors else ""
        self._problem = AbsorbedProblem(
            sample.x,
            sample.y_less_offset[:, 0],
            sample.x_names,
            sample.weights,
            tuple(given.codes),
            np.isin(sample.x_names, given.endogenous),
            given.instruments,
            given.instrument_names,
            given.rule,
        )
        self._layout = Layout(given.formula, given.factors, np.arange(len(sample.x_names)))
        if given.factors:
            if given.rule.drops_singletons:
                self._drop_singletons()
            constant = constant_column(sample.x)
            if constant is not None and sample.x_names[constant] in ("Intercept", "const"):
                self._keep_columns(np.delete(self._layout.columns, constant))
            if not self._sample.x_names:
                raise InflumodelsError("Besides the effects, the model has no regressor.")
        self._solve()

    def _drop_singletons(self) -> None:
        factors, n = self._problem.factors, len(self._sample.rows)
        kept = without_singletons(factors, np.ones((n, 1), dtype=bool))[:, 0]
        if kept.all():
            return
        finest = max(self._layout.factors, key=lambda factor: len(factor.levels))
        cause = (
            f"the effect {finest.name!r} has {counted(len(finest.levels), 'level')} in "
            f"{counted(n, 'row')}. If it is a continuous column, move it before the |."
        )
        if not kept.any():
            raise InflumodelsError(f"Every row is a singleton, alone in its level: {cause}")
        if kept.mean() < 0.5:
            warn(f"{n - kept.sum():,} rows are singletons and are left out: {cause}")
        keep = np.flatnonzero(kept)
        self._sample, self._problem = self._sample.take(keep), self._problem.take(keep)
        self._layout = replace(self._layout, singletons=n - len(keep))

    def _solve(self) -> None:
        """Whatever is redundant goes here, so that `exog` holds what `params` does."""
        fit = fit_absorbed(self._problem)
        design, problem = fit.design, self._problem
        if fit.df_resid < 1:
            raise too_few_rows(len(problem.y), len(problem.terms) + int(fit.counts.effects[0]))
        spanning = "The effects and the other columns" if problem.factors else "The other columns"
        if design.idle_instruments.any():
            idle = marked(problem.instrument_names, design.idle_instruments)
            warn(f"{spanning} absorb the instrument {listing(idle)}, so it is dropped.")
        if design.redundant.any():
            dropped = marked(problem.terms, design.redundant)
            note = f"{spanning} absorb {listing(dropped)}, so it is dropped."
            if partners := marked(problem.terms, design.inestimable & ~design.redundant):
                note += f" The estimate of {listing(partners, 4)} depends on that choice."
            warn(note)
            self._notes += (note,)
            self._keep_columns(np.flatnonzero(~design.redundant))
            if problem.endogenous.any() and not self._problem.endogenous.any():
                raise InflumodelsError(f"{note} No endogenous regressor is left to instrument.")
            fit = fit_absorbed(self._problem)
        self._solved = fit

    def _keep_columns(self, columns: Ints) -> None:
        self._sample = _on_columns(self._sample, columns)
        self._layout = replace(self._layout, columns=self._layout.columns[columns])
        self._problem = replace(
            self._problem,
            x=self._sample.x,
            terms=self._sample.x_names,
            endogenous=self._problem.endogenous[columns],
        )


def _on_columns(sample: Sample, columns: Ints) -> Sample:
    ends = [np.searchsorted(columns, [t.columns.start, t.columns.stop]) for t in sample.terms]
    terms = [
        replace(term, columns=slice(int(start), int(stop)))
        for term, (start, stop) in zip(sample.terms, ends, strict=True)
        if stop > start
    ]
    x = sample.x[:, columns]
    x.flags.writeable = False
    return replace(sample, x=x, x_names=[sample.x_names[j] for j in columns], terms=terms)


feols = FEOLS.from_formula
