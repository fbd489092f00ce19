"""Generalised linear models."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from influmodels._errors import InflumodelsError, listing, show
from influmodels._types import Floats
from influmodels.algebra.basis import too_few_rows
from influmodels.data import sample as samples
from influmodels.data.collinearity import collinearity_by_term
from influmodels.data.columns import numeric
from influmodels.data.sample import Sample
from influmodels.models.glm.arguments import read_family, read_response, shift_of
from influmodels.models.glm.fitted import FittedGeneralised
from influmodels.models.glm.maths.estimator import GeneralisedEstimator
from influmodels.models.glm.maths.fit import GeneralisedProblem, fit_generalised
from influmodels.models.glm.maths.likelihood import family_name, likelihood_of
from influmodels.models.glm.results import GLMResults
from influmodels.results.covariance_options import read_covariance
from influmodels.results.regression import RegressionModel

COVARIANCE_TYPES = ("nonrobust", "HC0", "cluster")


class GLM(RegressionModel):
    """A generalised linear model, on statsmodels' families and links.

    Parameters
    ----------
    endog, exog : array_like
        The response and the design, which gets no intercept added. A binomial response is 0 or
        1, Boolean, a share, or two columns of successes and failures.
    family : str or statsmodels family
        "binomial", "poisson", "gamma" or "gaussian".
    link : str or statsmodels link, optional
        Such as "probit", "cloglog" or "log". By default the family's own.
    offset : str or array_like, optional
        Added to the linear predictor.
    exposure : str or array_like, optional
        Its logarithm is added. The link must be the log.
    weights : str or array_like, optional
        statsmodels' ``var_weights``, as the trials behind a share. A zero drops the row.
    subset, missing
        As for `GLS`.
    """

    _problem: GeneralisedProblem

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        family: Any = "gaussian",
        link: Any = None,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        likelihood = likelihood_of(read_family(family, link))
        if exposure is not None and likelihood.link_name != "Log":
            raise InflumodelsError("exposure needs the log link. For another, use offset.")
        sample = samples.from_arrays(endog, exog, weights, subset, missing)
        shifts = {"offset": offset, "exposure": exposure}
        self._shifts = {key: spec for key, spec in shifts.items() if spec is not None}
        sample, shift = _with_shifts(sample, self._shifts, missing)
        self._shifts = {
            k: spec if isinstance(spec, str) else None for k, spec in self._shifts.items()
        }
        y, trials = read_response(sample, likelihood)
        scale = 1.0 if likelihood.fixed_scale else None
        if trials is not None:
            y.flags.writeable = False
            sample = replace(sample, y=y[:, None], y_names=[f"cbind({', '.join(sample.y_names)})"])
        self._problem = GeneralisedProblem(
            sample.x, y, sample.x_names, likelihood, shift, sample.weights, trials, scale
        )
        if trials is not None and not trials.all():
            if not len(keep := np.flatnonzero(trials)):
                raise InflumodelsError("No row has a success or a failure.")
            empty = sample.n_zero_weight + len(trials) - len(keep)
            sample = replace(sample.take(keep), n_zero_weight=empty)
            self._problem = self._problem.take(keep)
        self._sample = sample
        self._title = f"{likelihood.name} regression, {likelihood.link_name.lower()} link"
        if sample.encoder is not None and sample.encoder.success is not None:
            self._notes = (f"Success is {sample.y_names[0]} = {show(sample.encoder.success)}.",)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        family: Any = "gaussian",
        link: Any = None,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """A generalised linear model, from a formula.

        Parameters
        ----------
        formula : str
            Such as ``"died ~ dose"`` or ``"cbind(died, lived) ~ dose"``. Of a response with two
            levels, the second is the success.
        data : DataFrame
        family, link, offset, exposure, weights, subset, missing
            As for `GLM`.
        """
        family = read_family(family, link)
        binary = family_name(family) == "Binomial"
        options: dict[str, Any] = {"reserved": [offset, exposure], "binary": binary}
        sample = samples.from_formula(formula, data, weights, subset, missing, **options)
        if len(sample.y_names) == 2 and "cbind" not in formula:
            raise InflumodelsError("Write two responses as cbind(successes, failures).")
        return cls(None, sample, family=family, offset=offset, exposure=exposure, missing=missing)

    @property
    def family(self) -> Any:
        """The statsmodels family, with its link."""
        return self._problem.likelihood.family

    def fit(
        self, *, cov_type: str = "nonrobust", cov_kwds: Any = None, use_t: bool | None = None
    ) -> GLMResults:
        """Estimate the coefficients by maximum likelihood.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "cluster"}
        cov_kwds : mapping, optional
            As for `GLS.fit`.
        use_t : bool, optional
            By default the tests are normal ones.
        """
        kind = read_covariance(cov_type, cov_kwds, self._sample, COVARIANCE_TYPES)
        with collinearity_by_term(self._sample):
            fit = fit_generalised(self._problem)
        if self._problem.scale is None and fit.df_resid < 1:
            raise too_few_rows(*self._sample.x.shape)
        solved = GeneralisedEstimator(fit), kind, use_t
        fitted = FittedGeneralised(*self._state(GLMResults), *solved, shifts=self._shifts)
        fitted.check_errors(lambda: solved[0].leverages)
        return GLMResults(self, fitted)


def with_conventions(model: GLM, **conventions: Any) -> GLM:
    """For another package's fit: its `scale`, `observed` or `deviance_scale`."""
    vars(model)["_problem"] = replace(vars(model)["_problem"], **conventions)
    return model


def _with_shifts(sample: Sample, shifts: dict[str, Any], missing: str) -> tuple[Sample, Floats]:
    """The rows that have an offset and an exposure, and all that is added to their η."""
    total = np.zeros(len(sample.rows)) if sample.offset is None else sample.offset.copy()
    for name, spec in shifts.items():
        values = numeric(sample.column(spec, name), name)
        if missing == "raise" and values.isna().any():
            rows = listing(values.index[values.isna()])
            raise InflumodelsError(f"{name} is missing in row {rows}, and missing='raise'.")
        total += shift_of(name, values)
    if not len(keep := np.flatnonzero(~np.isnan(total))):
        raise InflumodelsError("No rows are left to fit: the offset or exposure is always missing.")
    if len(keep) < len(total):
        sample = replace(sample.take(keep), n_missing=sample.n_missing + len(total) - len(keep))
    return sample, total[keep]


glm = GLM.from_formula
