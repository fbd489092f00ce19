"""statsmodels' fits become ours."""

from dataclasses import replace
from typing import Any

import numpy as np

from influmodels._errors import InflumodelsError, counted
from influmodels.adapters.check import check_rebuilt
from influmodels.adapters.statsmodels_data import (
    covariance_options,
    groups_for,
    reported_by,
    sample_of,
)
from influmodels.adapters.statsmodels_glm import DISCRETE, convert_generalised
from influmodels.models.linear.model import GLS, MVOLS
from influmodels.models.linear.results import LinearResults
from influmodels.results.covariance_options import EVERY_TYPE
from influmodels.results.regression import RegressionResults

__all__ = ["convert", "groups_for"]

_MODELS = ("OLS", "WLS", "GLS", "MultivariateLS", "GLM", *DISCRETE)


def convert(fit: Any) -> RegressionResults | None:
    model = getattr(fit, "model", None)
    kind = type(fit if model is None else model).__name__
    if kind not in _MODELS:
        return None
    if model is None:
        raise InflumodelsError(f"This {kind} is not fitted yet: call .fit() first.")
    if not hasattr(fit, "normalized_cov_params") or model.exog is None:
        raise InflumodelsError(
            f"This {kind} fit is regularized or has lost its data. Pass that of .fit()."
        )
    if kind == "GLM" or kind in DISCRETE:
        return convert_generalised(fit, kind)
    options: dict[str, Any] = {"use_t": bool(fit.use_t)}
    scale = None
    if getattr(fit, "cov_type", "").lower() in ("fixed scale", "fixed_scale"):
        scale = fit.cov_kwds.get("scale", 1.0)
    else:
        options = covariance_options(fit, EVERY_TYPE)
    weights = np.broadcast_to(model.weights, len(model.exog)) if kind == "WLS" else None
    sample = sample_of(model, model.endog, model.endog_names, weights)
    results: LinearResults
    if kind == "MultivariateLS":
        results = MVOLS(None, sample).fit(**options)
    else:
        sigma = model.sigma if kind == "GLS" else None
        results = GLS(None, sample, sigma=sigma, scale=scale).fit(**options)
    reported = reported_by(fit, sample)
    if dropped := sample.n_zero_weight:
        cause = f"it counts the {counted(dropped, 'row')} of zero weight and influmodels does not"
        reported = replace(reported, error_cause=cause)
    elif fit.df_resid != results.df_resid:
        cause = "its df_resid was set by hand, as after demeaning (feols counts such effects)"
        reported = replace(reported, error_cause=cause)
    check_rebuilt(results, reported)
    return results
