"""Influence for a model that statsmodels has already fitted."""

import re
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, counted, warn
from influmodels.algebra.covariance import HETEROSKEDASTIC
from influmodels.data import sample as samples
from influmodels.data.columns import as_frame
from influmodels.data.encoder import Term
from influmodels.models.linear.model import GLS, MVOLS
from influmodels.models.linear.results import LinearResults

_MODELS = ("OLS", "WLS", "GLS", "MultivariateLS")
_LEVEL = re.compile(r"\[[^[]*?\](?=:|$)")
_OUTER_COLON = re.compile(r":(?![^(]*\))")


def convert(fit: Any) -> LinearResults | None:
    model = getattr(fit, "model", None)
    kind = type(fit if model is None else model)
    if kind.__name__ not in _MODELS:
        return None
    if model is None:
        raise InflumodelsError(f"This {kind.__name__} is not fitted yet: call .fit() first.")
    if not hasattr(fit, "normalized_cov_params") or model.exog is None:
        raise InflumodelsError(
            f"This {kind.__name__} fit is regularized or has lost its data. Pass that of .fit()."
        )
    labels, source = _rows(model)
    exog = pd.DataFrame(model.exog, index=labels, columns=model.exog_names)
    endog = pd.DataFrame(model.endog, index=labels, columns=np.atleast_1d(model.endog_names))
    options, scale = _covariance_options(fit)
    weights = np.broadcast_to(model.weights, len(exog)) if kind.__name__ == "WLS" else None
    sample = samples.from_arrays(endog, exog, weights, None, "raise")
    if source is not None:
        sample = replace(sample, source=source)
    if getattr(model, "formula", None) is not None:
        sample = replace(sample, terms=_terms(sample.x_names))
    results: LinearResults
    if kind.__name__ == "MultivariateLS":
        results = MVOLS(None, sample).fit(**options)
    else:
        sigma = model.sigma if kind.__name__ == "GLS" else None
        results = GLS(None, sample, sigma=sigma, scale=scale).fit(**options)
    if dropped := sample.n_zero_weight:
        warn(
            f"statsmodels counts the {counted(dropped, 'row')} of zero weight in its degrees of "
            "freedom and influmodels does not, so errors and p-values differ from its summary."
        )
    ours, errors = np.asarray(results.params), np.asarray(results.bse)
    gap = np.abs(np.asarray(fit.params).reshape(ours.shape) - ours)
    if (gap > 1e-4 * (errors + np.abs(ours))).any():
        warn(
            "The refitted estimates differ from statsmodels': its fit was penalised or lost "
            "digits. Influence is on the least-squares fit in .results."
        )
    return results


def _rows(model: Any) -> tuple[pd.Index, pd.DataFrame | None]:
    """The fitted rows' labels, and their lines of a formula's data."""
    data, n = model.data, len(model.exog)
    missing = getattr(data, "missing_row_idx", [])
    kept = np.delete(np.arange(n + len(missing)), missing)
    labels = pd.Index(kept) if data.row_labels is None else data.row_labels
    frame = getattr(data, "frame", None)
    if not isinstance(frame, pd.DataFrame):
        return labels, None
    # The user may have sorted or edited the frame since the fit, so labels must vouch for it.
    if frame.index.is_unique and labels.isin(frame.index).all():
        return labels, as_frame(frame.loc[labels])
    unchanged = len(frame) == n + len(missing) and frame.index[kept].equals(labels)
    return labels, as_frame(frame.iloc[kept]) if unchanged else None


def _terms(names: list[str]) -> list[Term]:
    """A formula's terms, read from its columns' names, as in x:g[T.b]."""
    terms, start = [], 0
    for name, group in groupby(names, lambda column: _LEVEL.sub("", column)):
        columns = list(group)
        parts = [] if name == "Intercept" else _OUTER_COLON.split(name)
        factors = {part: f"{part}[" in columns[0] for part in parts}
        terms.append(Term(name, slice(start, start := start + len(columns)), factors))
    return terms


def _covariance_options(fit: Any) -> tuple[dict[str, Any], float | None]:
    """The arguments of our `fit`, and the known scale if there is one."""
    name, given = getattr(fit, "cov_type", "nonrobust"), getattr(fit, "cov_kwds", {})
    options: dict[str, Any] = {"use_t": bool(fit.use_t)}
    if name.lower() in ("fixed scale", "fixed_scale"):
        return options, given.get("scale", 1.0)
    if name.lower() == "cluster":
        options["cov_kwds"] = {
            "groups": np.asarray(given["groups"]),
            "use_correction": given.get("use_correction", True),
            "df_correction": given.get("adjust_df", True),
        }
    elif name != "nonrobust" and name.upper() not in HETEROSKEDASTIC:
        raise InflumodelsError(
            f"cov_type={name!r} is not supported: only nonrobust, HC0 to HC3, cluster and fixed "
            "scale are. Changes and distances do not depend on it, so pass a plain .fit()."
        )
    return {**options, "cov_type": name.lower() if name.lower() == "cluster" else name}, None
