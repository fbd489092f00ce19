"""pyfixest's `feols` fits become ours. It has no public access to their data."""

import warnings
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing
from influmodels.adapters.check import Reported, check_rebuilt
from influmodels.data import sample as samples
from influmodels.data.columns import as_frame
from influmodels.models.feols.arguments import Specification, read_factors
from influmodels.models.feols.grammar import split_formula
from influmodels.models.feols.maths.corrections import Corrections
from influmodels.models.feols.model import FEOLS
from influmodels.models.feols.results import FEOLSResults

_KINDS = {"iid": "nonrobust", "hetero": "HC1", "CRV1": "cluster", "CRV3": "cluster-crv3"}
_KINDS |= {name: name for name in ("HC1", "HC2", "HC3")}
_EFFECTS: dict[str, Any] = {"full": "all", "nonnested": "unnested", "none": "none"}
_POSITIONS = (
    "pyfixest keeps no row labels, so rows are named by their position in its data, from 0."
)


def convert(fit: Any) -> FEOLSResults | None:
    if type(fit).__name__ == "FixestMulti":
        raise InflumodelsError(
            "This holds several fits. Pass one, from fetch_model() or to_list()."
        )
    if type(fit).__name__ not in ("Feols", "Feiv") or fit._method != "feols":
        return None
    if not hasattr(fit, "_data"):
        raise InflumodelsError(
            "This fit has no data. Fit it without lean=True or store_data=False."
        )
    if (kind := _KINDS.get(fit._vcov_type_detail)) is None:
        raise InflumodelsError(
            f"vcov={fit._vcov_type_detail!r} is not supported: only {', '.join(_KINDS)} are. "
            "Changes and distances do not depend on it."
        )
    groups = {"groups": fit._cluster_df.iloc[:, : len(fit._clustervar)]} if "cl" in kind else None
    given = _specification(fit, kind)
    results = FEOLS(None, given).fit(cov_type=kind, cov_kwds=groups)
    if groups and fit._ssc_dict["k_adj"] and len(given.factors) > 1:
        # pyfixest 0.60 may take the wrong factor for the nested one, as Python's hashing falls.
        fitted, n = results._fitted, results.nobs
        counted = n - (n - 1) / fitted.fit.counts.row_factor(fitted.kind)[0]
        if np.isfinite(counted) and (more := round(fit._df_k - counted)):
            given = replace(given, rule=replace(given.rule, counts_besides=more))
            results = FEOLS(None, given).fit(cov_type=kind, cov_kwds=groups)
    names = results.params.index
    reported = Reported(
        "pyfixest",
        fit.coef()[names],
        fit.se()[names],
        None if fit._is_clustered or not fit._ssc_dict["k_adj"] else fit._df_t,
        fit.pvalue()[names],
        estimate_cause="its demeaning stopped early (fixef_tol), or its data changed after the fit",
    )
    if fit._has_weights and fit._weights_type == "fweights":
        cause = "weights_type='fweights' counts a row as several, and here it is one"
        reported = replace(reported, error_cause=cause)
    check_rebuilt(results, reported)
    return results


def groups_for(fit: Any, groups: Any) -> Any:
    """Anything but a column's name goes by position, over all rows or those of the fit."""
    if groups is None or isinstance(groups, str | dict) or not hasattr(groups, "__len__"):
        return groups
    values = pd.Series(groups.iloc[:, 0] if isinstance(groups, pd.DataFrame) else groups).array
    return values[fit._data.index] if len(values) == len(fit._data) + len(fit._na_index) else values


def _specification(fit: Any, kind: str) -> Specification:
    source = as_frame(fit._data)
    design = _columns(fit, "second_stage", fit._coefnames, source)
    weights = fit._weights.ravel() if fit._has_weights else None
    sample = samples.from_arrays(fit._Y_untransformed, design, weights, None, "raise")
    instruments = design
    if fit._is_iv:
        instruments = _columns(fit, "first_stage", fit._coefnames_z, source)
    excluded = instruments.drop(columns=design.columns, errors="ignore")
    named = split_formula(f"y ~ x | {fit._fixef}").effects if fit._has_fixef else {}
    effects = {name: {key: source[key] for key in keys} for name, keys in named.items()}
    return Specification(
        replace(sample, source=source),
        *read_factors(effects),
        [name for name in design.columns if name not in instruments.columns],
        np.asarray(excluded, dtype=float),
        list(excluded.columns),
        fit._fml,
        _corrections(fit, kind),
        (_POSITIONS,),
    )


def _columns(fit: Any, stage: str, names: Any, source: pd.DataFrame) -> pd.DataFrame:
    """The fit holds its columns only after demeaning, so evaluate its formula's encoding again."""
    module = import_module("pyfixest.estimation.formula.model_matrix")
    context = {"log": module.log, "i": module.factor_interaction, **fit._context}
    with warnings.catch_warnings(action="ignore"):  # the user saw them at the fit
        if fit._icovars is None:
            columns = fit._model_spec[stage].rhs.get_model_matrix(source, context=context)
        else:  # an encoding with i() cannot be replayed, so it is learned again
            options = {"drop_intercept": fit._drop_intercept, "context": fit._context}
            found = module.create_model_matrix(fit.FixestFormula, source.copy(), **options)
            columns = found.independent if stage == "second_stage" else found.instruments
    columns = pd.DataFrame(columns).rename(columns=str).set_axis(source.index)
    if lacking := [str(name) for name in names if name not in columns]:
        raise InflumodelsError(
            f"The column {listing(lacking)} cannot be made again from this fit's rows. Give i() a "
            "ref= that occurs in them."
        )
    return columns[list(map(str, names))]


def _corrections(fit: Any, kind: str) -> Corrections:
    options = fit._ssc_dict
    adjusted, by_clusters = bool(options["k_adj"]), options["G_adj"]
    return Corrections(
        drops_singletons=fit._drop_singletons,
        true_rank=False,
        counts_coefficients=adjusted,
        counts_effects=_EFFECTS[options["k_fixef"]] if adjusted else "none",
        counts_besides=int(not adjusted and kind == "nonrobust"),
        clustered_rows_less=int(adjusted),
        cluster_factor="none"
        if not by_clusters
        else "fewest"
        if options["G_df"] == "min"
        else "own",
        effects_cost_df=options["k_fixef"] != "none",
        jackknife_as_cluster=True,
    )
