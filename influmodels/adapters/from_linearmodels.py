"""linearmodels' panel, absorbing and two-stage fits become ours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels._types import Bools
from influmodels.adapters.check import Reported, check_rebuilt
from influmodels.algebra.basis import constant_column
from influmodels.data import sample as samples
from influmodels.models.feols.arguments import Specification, read_factors
from influmodels.models.feols.maths.corrections import Corrections
from influmodels.models.feols.model import FEOLS
from influmodels.models.feols.results import FEOLSResults

_KINDS = {
    "HomoskedasticCovariance": "nonrobust",
    "HeteroskedasticCovariance": "HC1",
    "ClusteredCovariance": "cluster",
    "KernelCovariance": "HAC",
}


@dataclass(frozen=True)
class _Parts:
    """What the three kinds of model keep under different names."""

    response: pd.DataFrame
    design: pd.DataFrame
    weights: Any
    effects: dict[str, Any]
    covariance: Any  # its estimator
    corrects_clusters: bool
    endogenous: tuple[str, ...] = ()
    instruments: pd.DataFrame | None = None


def convert(fit: Any) -> FEOLSResults | None:
    name = type(getattr(fit, "model", fit)).__name__
    if name not in _READERS:
        return None
    if not hasattr(fit, "model"):
        raise InflumodelsError(f"This {name} is not fitted yet: call .fit() first.")
    parts = _READERS[name](fit)
    design, notes = parts.design[list(fit.params.index)], []
    constant = constant_column(design.to_numpy(float)) if parts.effects else None
    if constant is not None:
        notes.append(f"The effects absorb {design.columns[constant]!r}, so it is not reported.")
        design = design.drop(columns=design.columns[constant])
    weights = None if np.ptp(parts.weights) == 0 else np.ravel(parts.weights)
    sample = samples.from_arrays(parts.response, design, weights, None, "raise")
    effects = {key: {key: pd.Series(np.asarray(codes))} for key, codes in parts.effects.items()}
    instruments = design.iloc[:, :0] if parts.instruments is None else parts.instruments
    specification = Specification(
        sample,
        *read_factors(effects),
        list(parts.endogenous),
        instruments.to_numpy(float),
        list(map(str, instruments.columns)),
        getattr(fit.model, "formula", None),
        _corrections(fit, parts, constant is not None),
        tuple(notes),
    )
    results = FEOLS(None, specification).fit(**_covariance_options(fit, parts))
    names = design.columns[np.isin(sample.x_names, results.params.index)]
    theirs = fit.params[names], fit.std_errors[names], fit.df_resid, fit.pvalues[names]
    check_rebuilt(results, Reported("linearmodels", *theirs))
    return results


def groups_for(fit: Any, groups: Any) -> Any:
    """An array over all the rows given loses those that were dropped as missing."""
    kept: Bools = fit.model.not_null if hasattr(fit.model, "not_null") else ~fit.model._drop_locs
    if isinstance(groups, str | dict) or not hasattr(groups, "__len__") or len(groups) != len(kept):
        return groups
    if isinstance(groups, pd.Series | pd.DataFrame):
        return groups if groups.index.is_unique else groups[kept]
    if hasattr(fit.model, "not_null"):
        return pd.Series(groups).set_axis(fit.model._original_index)
    return pd.Series(groups).array[kept]


def _panel(fit: Any) -> _Parts:
    model, response = fit.model, fit.model.dependent.dataframe
    index, effects = response.index, {}
    for level, default in enumerate(("entity", "time")):
        if getattr(model, f"{default}_effects", False):
            effects[index.names[level] or default] = index.get_level_values(level)
    if getattr(model, "other_effects", False):
        effects |= {str(key): codes for key, codes in model._other_effect_cats.dataframe.items()}
    covariance = fit._deferred_cov.__self__
    corrects = getattr(covariance, "_group_debias", False)
    weights = model.weights.values2d
    return _Parts(response, model.exog.dataframe, weights, effects, covariance, corrects)


def _two_stage(fit: Any) -> _Parts:
    model = fit.model
    design = pd.concat(
        [model.exog.pandas, model.endog.pandas.set_axis(model.exog.pandas.index)], axis=1
    )
    design = design.set_axis(model.dependent.pandas.index)
    instrumented = tuple(map(str, model.endog.cols)), model.instruments.pandas
    shared = model.dependent.pandas, design, model.weights.ndarray
    return _Parts(*shared, {}, fit._cov_estimator, fit.debiased, *instrumented)


def _absorbing(fit: Any) -> _Parts:
    model = fit.model
    if model._absorb_inter.cont.shape[1] or model._interaction_list:
        raise InflumodelsError(
            "Only categorical columns can be absorbed here, not continuous ones or interactions=. "
            "Move those to exog."
        )
    effects = {str(key): column for key, column in model._absorb_inter.cat.items()}
    response = model.dependent.pandas
    design = model.exog.pandas.set_axis(response.index)
    return _Parts(
        response, design, model.weights.ndarray, effects, fit._cov_estimator, fit.debiased
    )


_READERS = {
    "PanelOLS": _panel,
    "PooledOLS": _panel,
    "IV2SLS": _two_stage,
    "AbsorbingLS": _absorbing,
}


def _corrections(fit: Any, parts: _Parts, lost_constant: bool) -> Corrections:
    debiased = bool(fit._debiased)
    counted = fit.nobs * (1 - 1 / parts.covariance._scale)
    counts_effects = bool(counted > debiased * len(fit.params) + 0.5)
    return Corrections(
        drops_singletons=not getattr(fit.model, "_singletons", True),
        true_rank=False,
        counts_coefficients=debiased,
        counts_effects="all" if counts_effects else "none",
        # It counts the constant as a coefficient, and here it is one of the effects.
        counts_besides=lost_constant * (debiased - counts_effects),
        clustered_rows_less=int(parts.corrects_clusters),
        cluster_factor="own" if parts.corrects_clusters else "none",
    )


def _covariance_options(fit: Any, parts: _Parts) -> dict[str, Any]:
    covariance = parts.covariance
    kind = _KINDS.get(type(covariance).__name__)
    if kind is None or (
        kind == "HAC" and fit.cov_config["kernel"] not in ("bartlett", "newey-west")
    ):
        raise InflumodelsError(
            f"cov_type={fit._cov_type!r} is not supported: only unadjusted, robust, clustered and, "
            "outside panels, the Bartlett kernel are. Changes and distances do not depend on it."
        )
    options = None
    if kind == "cluster":
        options = {"groups": np.squeeze(covariance._clusters), "df_correction": False}
    elif kind == "HAC":
        options = {"maxlags": int(fit.cov_config["bandwidth"]), "use_correction": True}
    elif kind == "HC1" and covariance._scale == 1:
        kind = "HC0"
    return {"cov_type": kind, "cov_kwds": options, "use_t": bool(fit._debiased)}
