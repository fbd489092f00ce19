"""The `cov_type` and `cov_kwds` of a regression's `fit`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import choice, finite_array, flag, integer
from influmodels._errors import InflumodelsError, listing, suggestion
from influmodels._types import Floats
from influmodels.algebra.covariance import CLUSTERED, HETEROSKEDASTIC, CovarianceType
from influmodels.data.rowwise import group_codes
from influmodels.data.sample import Sample

EVERY_TYPE = ("nonrobust", *HETEROSKEDASTIC, *CLUSTERED, "HAC")
_CLUSTER_OPTIONS = ("groups", "use_correction", "df_correction")
_HAC_OPTIONS = ("maxlags", "use_correction", "kernel", "weights_func")


def read_covariance(
    cov_type: Any, cov_kwds: Any, sample: Sample, allowed: Sequence[str] = EVERY_TYPE
) -> CovarianceType:
    """With statsmodels' names and defaults, in any case of letters."""
    name = {known.lower(): known for known in allowed}.get(str(cov_type).lower(), cov_type)
    choice("cov_type", name, allowed)
    if name != "HAC" and name not in CLUSTERED:
        if cov_kwds is not None and not (isinstance(cov_kwds, Mapping) and not cov_kwds):
            raise InflumodelsError(f"cov_kwds is for clustered and HAC errors, not for {name!r}.")
        return CovarianceType(name)
    options = _HAC_OPTIONS if name == "HAC" else _CLUSTER_OPTIONS
    given = cov_kwds if isinstance(cov_kwds, Mapping) else {}
    for key in given:
        if key not in options:
            raise InflumodelsError(f"cov_kwds has no option {key!r}. {suggestion(key, options)}")
    if given.get(options[0]) is None:
        raise InflumodelsError(f"cov_type={name!r} needs cov_kwds={{{options[0]!r}: ...}}.")
    if name == "HAC":
        corrected = flag("use_correction", given.get("use_correction", False))
        weights = _lag_weights(given, len(sample.rows))
        return CovarianceType(name, use_correction=corrected, lag_weights=tuple(weights.tolist()))
    clusters = []
    for way in _cluster_ways(given["groups"]):
        codes, labels = group_codes(sample.column(way, "groups"), "groups")
        if len(labels) < 2:
            raise InflumodelsError(
                f"groups holds only one cluster, {listing(labels)}; errors need at least two."
            )
        clusters.append(codes)
    if name != "cluster" and len(clusters) > 1:
        raise InflumodelsError(f"{name} takes one way of clustering. For two use 'cluster'.")
    use_correction, df_correction = (flag(key, given.get(key, True)) for key in options[1:])
    return CovarianceType(name, tuple(clusters), use_correction, df_correction)


def _lag_weights(given: Mapping[str, Any], n: int) -> Floats:
    """The weights of lags 0, 1, …, as far as these rows have lags."""
    maxlags = integer("maxlags", given["maxlags"], 0)
    lags = np.arange(min(maxlags + 1, n))
    kernel = given.get("kernel", given.get("weights_func", "bartlett"))
    if callable(kernel):
        weights = finite_array("The kernel's weights", kernel(maxlags))
        if weights.shape != (maxlags + 1,):
            raise InflumodelsError(f"The kernel must give one weight for each lag, 0 to {maxlags}.")
        return weights[lags]
    choice("kernel", kernel, ("bartlett", "uniform"))
    return 1 - lags / (maxlags + 1) if kernel == "bartlett" else np.ones(len(lags))


def _cluster_ways(groups: Any) -> list[Any]:
    """One or two clusterings, each in a form that `Sample.column` takes."""
    ways = [groups]
    if isinstance(groups, pd.DataFrame):
        ways = [column for _, column in groups.items()]
    elif isinstance(groups, np.ndarray) and groups.ndim == 2:
        ways = list(groups.T)
    elif isinstance(groups, list | tuple) and 0 < len(groups) <= 2:
        ways = list(groups)
    if len(ways) > 2:
        raise InflumodelsError(f"Errors can be clustered in one or two ways, not {len(ways)}.")
    return ways
