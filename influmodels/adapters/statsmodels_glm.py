"""statsmodels' GLM, Logit, Probit and Poisson fits become ours."""

from dataclasses import replace
from typing import Any

import numpy as np

from influmodels._errors import InflumodelsError, counted
from influmodels.adapters.check import check_rebuilt
from influmodels.adapters.statsmodels_data import covariance_options, reported_by, sample_of
from influmodels.models.glm.model import COVARIANCE_TYPES, GLM, with_conventions
from influmodels.models.glm.results import GLMResults

DISCRETE = {
    "Logit": ("binomial", None),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", None),
}


def convert_generalised(fit: Any, kind: str) -> GLMResults:
    model = fit.model
    family, link = DISCRETE.get(kind) or (model.family, None)
    endog, names, weights = model.endog, list(np.ravel(model.endog_names)), None
    if kind == "GLM":
        if (model.freq_weights != 1).any():
            raise InflumodelsError(
                "freq_weights make one row stand for several observations, which would be deleted "
                "together. Repeat the rows, or pass the counts as var_weights."
            )
        weights = model.var_weights if (model.var_weights != 1).any() else None
        if (trials := np.asarray(model.n_trials)).ndim and (trials != 1).any():
            endog = np.column_stack([endog, 1 - endog]) * trials[:, None]
            names = names if len(names) == 2 else ["successes", "failures"]
    sample = sample_of(model, endog, names[: np.ndim(endog)], weights)
    # statsmodels keeps the exposure as its logarithm.
    shifts = [getattr(model, name, None) for name in ("offset", "exposure")]
    total = sum(np.asarray(shift, dtype=float) for shift in shifts if shift is not None)
    offset = np.broadcast_to(total, len(model.exog)) if np.any(total) else None
    rebuilt = GLM(None, sample, family=family, link=link, offset=offset)
    # For these models statsmodels' HC1 to HC3 are all HC0.
    options = covariance_options(fit, (*COVARIANCE_TYPES, "HC1", "HC2", "HC3"))
    options["cov_type"] = "HC0" if options["cov_type"].startswith("HC") else options["cov_type"]
    results = with_conventions(rebuilt, **_conventions(fit, kind)).fit(**options)
    cause = "its fit was penalised or constrained, or did not converge"
    # Its errors come from the weights of the step before its last.
    reported = replace(reported_by(fit, sample), estimate_cause=cause, tolerance=2e-3)
    if dropped := sample.n_zero_weight:
        cause = f"it counts the {counted(dropped, 'row')} of zero weight and influmodels does not"
        reported = replace(reported, error_cause=cause)
    check_rebuilt(results, reported)
    return results


def _conventions(fit: Any, kind: str) -> dict[str, Any]:
    if kind != "GLM":
        return {"observed": True}
    expected = fit.method == "IRLS" or getattr(fit.model, "_optim_hessian", None) == "eim"
    conventions: dict[str, Any] = {"observed": not expected}
    scale = getattr(fit.model, "scaletype", None)
    if isinstance(scale, str):
        return conventions | {"scale": None, "deviance_scale": scale.lower() == "dev"}
    return conventions if scale is None else conventions | {"scale": float(scale)}
