"""The rows, terms and covariance options of any statsmodels fit."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import GLOBAL_SETTINGS, InflumodelsError, warn
from influmodels._types import Floats, Ints
from influmodels.adapters.check import Reported
from influmodels.algebra.covariance import CLUSTERED
from influmodels.data import sample as samples
from influmodels.data.collinearity import factor_variable
from influmodels.data.columns import as_frame
from influmodels.data.encoder import Term
from influmodels.data.foreign import Unlabelled
from influmodels.data.rowwise import lines_by_position
from influmodels.data.sample import Sample


def sample_of(model: Any, endog: Any, names: Any, weights: Any) -> Sample:
    """The model's own design with these responses, and its formula's terms and data if any."""
    labels = _labels(model)
    exog = pd.DataFrame(model.exog, index=labels, columns=model.exog_names)
    endog = pd.DataFrame(endog, index=labels, columns=np.atleast_1d(names))
    sample = samples.from_arrays(endog, exog, weights, None, "raise")
    frame = _fitted_lines(model)
    if frame is not None and _state_of(model, frame) != "reordered":
        sample = replace(sample, source=as_frame(frame))
    if model.data.row_labels is None:
        sample = replace(sample, source=Unlabelled(sample.source))
    sample = replace(sample, terms=_terms(model) or sample.terms)
    return sample.without_aliased(lambda name: _levels(model, sample, name))


def reported_by(fit: Any, sample: Sample) -> Reported:
    """What the fit says of itself. Its pseudo-inverse spreads a coefficient over aliased ones."""
    if sample.aliasing is None:
        return Reported("statsmodels", fit.params, fit.bse, fit.df_resid, fit.pvalues)
    mapping = np.kron(np.eye(len(sample.y_names)), sample.aliasing.to_kept())
    variances = ((mapping @ np.asarray(fit.cov_params())) * mapping).sum(axis=1)
    params = mapping @ np.asarray(fit.params).ravel(order="F")
    cause = "its small-sample correction may count the columns that have no coefficient"
    errors = np.sqrt(np.abs(variances))
    return Reported("statsmodels", params, errors, fit.df_resid, error_cause=cause)


def groups_for(fit: Any, groups: Any) -> Any:
    """The user's `groups`, for the rows that statsmodels kept."""
    model = fit.model
    frame, kept = _fitted_lines(model), _kept(model)
    state = "same" if frame is None or groups is None else _state_of(model, frame)
    if state == "reordered" and isinstance(groups, str):
        raise InflumodelsError(
            f"The data's rows were reordered after the fit, so column {groups!r} no longer lines "
            "up with it. Fit again, or pass the groups in the order of the fit."
        )
    if state != "same":
        warn(
            f"The data were {state} after the fit, so the groups may not line up with its rows. "
            "Fit again to be sure."
        )
    if groups is None or isinstance(groups, str | dict):
        return groups
    if isinstance(groups, pd.Series):
        if model.data.row_labels is None:
            return groups.array[
                lines_by_position(groups.index, _count_given(model), kept, "groups")
            ]
        given = getattr(getattr(model.data, "frame", None), "index", None)
        if groups.index.is_unique or given is None or not groups.index.equals(given):
            return groups
    if hasattr(groups, "__len__") and len(groups) == _count_given(model) > len(kept):
        return groups.iloc[kept] if hasattr(groups, "iloc") else pd.Series(groups).array[kept]
    return groups


def covariance_options(fit: Any, supported: tuple[str, ...]) -> dict[str, Any]:
    """The arguments of our `fit`."""
    name, given = getattr(fit, "cov_type", "nonrobust"), getattr(fit, "cov_kwds", {})
    known = {option.lower(): option for option in supported}
    if name.lower() not in known:
        raise InflumodelsError(
            f"cov_type={name!r} is not supported: only {', '.join(supported)} are. Changes and "
            "distances do not depend on it, so pass a plain .fit()."
        )
    options: dict[str, Any] = {"use_t": bool(fit.use_t), "cov_type": known[name.lower()]}
    if options["cov_type"] in CLUSTERED:
        options["cov_kwds"] = {
            "groups": np.asarray(given["groups"]),
            "use_correction": bool(given.get("use_correction", True)),
            "df_correction": bool(given.get("adjust_df", True)),
        }
    elif options["cov_type"] == "HAC":
        options["cov_kwds"] = {key: given[key] for key in ("maxlags", "weights_func")}
        options["cov_kwds"]["use_correction"] = bool(given.get("use_correction", False))
        if given["maxlags"] is None:  # Newey and West's (1994) rule, which statsmodels then takes
            options["cov_kwds"]["maxlags"] = int(4 * (fit.nobs / 100) ** (2 / 9))
    return options


def _count_given(model: Any) -> int:
    return len(model.exog) + len(getattr(model.data, "missing_row_idx", []))


def _kept(model: Any) -> Ints:
    return np.delete(np.arange(_count_given(model)), getattr(model.data, "missing_row_idx", []))


def _labels(model: Any) -> pd.Index:
    return pd.Index(_kept(model)) if model.data.row_labels is None else model.data.row_labels


def _fitted_lines(model: Any) -> pd.DataFrame | None:
    """The lines of a formula's data that have the fitted rows' labels."""
    frame, labels = getattr(model.data, "frame", None), _labels(model)
    if not isinstance(frame, pd.DataFrame):
        return None
    if frame.index.is_unique and labels.isin(frame.index).all():
        return frame.loc[labels]
    unchanged = len(frame) == _count_given(model) and frame.index[_kept(model)].equals(labels)
    return frame.iloc[_kept(model)] if unchanged else None


def _state_of(model: Any, frame: pd.DataFrame) -> str:
    """Whether it is the same, reordered or changed: statsmodels keeps the user's, not a copy."""
    endog = np.asarray(model.endog, dtype=float).reshape(len(frame), -1)
    fitted = dict(zip(np.atleast_1d(model.endog_names), endog.T, strict=False))
    fitted |= dict(zip(model.exog_names, model.exog.T, strict=False))
    fitted = {name: column for name, column in fitted.items() if np.ptp(column)}
    now = {
        name: frame[name].to_numpy(dtype=float, na_value=np.nan)
        for name in fitted
        if name in frame and getattr(frame[name], "dtype", np.dtype(object)).kind in "iuf"
    }
    # One column without repeats vouches for the order. Otherwise evaluate the design again.
    if any(_agree(now[n], fitted[n]) and len(np.unique(now[n])) == len(frame) for n in now):
        return "same"
    now = _design_of(model, frame) | now
    compared = [name for name in fitted if name in now]
    moved = [name for name in compared if not _agree(now[name], fitted[name])]
    if any(_agree(np.sort(now[name]), np.sort(fitted[name])) for name in moved):
        return "reordered"
    return "changed" if moved and len(moved) == len(compared) else "same"


def _agree(first: Floats, second: Floats) -> bool:
    return bool(np.allclose(first, second, rtol=1e-12, atol=0))


def _specification(model: Any) -> Any:
    return getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)


def _design_of(model: Any, frame: pd.DataFrame) -> dict[str, Floats]:
    """The formula's columns on the data as they are now; none if that fails for any reason."""
    import patsy

    specification = _specification(model)
    with GLOBAL_SETTINGS, warnings.catch_warnings(action="ignore"):
        try:
            if isinstance(specification, patsy.DesignInfo):
                keep_missing = patsy.NAAction(NA_types=[])
                design = patsy.build_design_matrices([specification], frame, keep_missing)[0]
            else:
                design = specification.get_model_matrix(frame, na_action="ignore")
            return dict(zip(model.exog_names, np.asarray(design, dtype=float).T, strict=True))
        except Exception:  # the user's own functions run here
            return {}


def _levels(model: Any, sample: Sample, name: str) -> pd.Categorical | None:
    """A factor's levels, as far as its name is that of a column."""
    quoted = re.search(r"Q\(['\"](.*?)['\"]\)", name)
    variable = quoted[1] if quoted else factor_variable(name)
    if variable not in sample.source:
        return None
    infos = getattr(_specification(model), "factor_infos", {})
    listed = [info.categories for factor, info in infos.items() if factor.name() == name]
    levels = pd.Categorical(sample.column(variable, "The formula"))
    levels = levels.set_categories(listed[0]) if listed else levels
    return None if levels.isna().any() else levels


def _terms(model: Any) -> list[Term] | None:
    specification, terms = _specification(model), []
    for term, columns in getattr(specification, "term_slices", {}).items():
        if hasattr(specification, "factor_infos"):  # patsy
            infos = specification.factor_infos
            name, kinds = term.name(), {f.name(): infos[f].type for f in term.factors}
        else:  # formulaic
            states = specification.encoder_state
            codes = [f.expr for f in term.factors if f.expr != "1"]
            name = str(term) if codes else "Intercept"
            kinds = {code: states[code][0].value for code in codes if code in states}
        terms.append(Term(name, columns, {f: kind == "categorical" for f, kind in kinds.items()}))
    covered = sum(term.columns.stop - term.columns.start for term in terms)
    return terms if covered == len(model.exog_names) else None
