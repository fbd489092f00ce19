"""The findings as one strict JSON object."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

import influmodels as im
from influmodels.cli.analysis import Findings


def as_json(found: Findings) -> str:
    args, results = found.args, found.results
    document = {
        "version": im.__version__,
        "model": args.command,
        "formula": args.formula,
        "row_naming": found.row_naming,
        "groups": args.groups,
        **_fit(results),
        "influence": None if found.influence is None else _records(found.influence.summary_frame()),
        "suspects": None if found.suspects is None else found.suspects.to_dict("records"),
    }
    if args.command == "pfa":
        document |= _fields(results, "converged", "heywood")
    if args.method in ("robust", "lin"):
        document["outliers"] = results.outliers.index[results.outliers].tolist()
    # JSON escapes all but ASCII, so that any console can carry it.
    return json.dumps(_plain(document | _requested(found)), allow_nan=False)


def _requested(found: Findings) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if found.fragility is not None:
        parts["fragility"] = _records(found.fragility, "target")
    if found.subsets is not None:
        parts["subsets"] = found.subsets.to_dict("records")
    if found.overturn is not None:
        names = "rows", "positions", "size", "estimate", "pvalue", "lower_bound", "exact"
        parts["overturn"] = _fields(found.overturn, *names)
    if found.global_test is not None:
        parts["global_test"] = _fields(found.global_test, "statistic", "df", "pvalue")
    if found.outlier_test is not None:
        parts["outlier_test"] = _records(found.outlier_test)
    if (test := found.suspect_test) is not None:
        parts["suspect_test"] = _fields(test, "statistic", "df", "df_denom", "pvalue")
        parts["suspect_test"] |= {"frame": _records(test.frame), "results": _fit(test.results)}
    if found.snoop is not None:
        parts["snoop"] = _fields(found.snoop, "rows", "inseparable")
        parts["snoop"]["results"] = _fit(found.snoop.results)
    if (components := found.variance_components) is not None:
        parts["variance_components"] = {
            "params": _flat(components.params),
            "bse": _flat(components.bse),
            "converged": components.converged,
        }
    if found.report is not None:
        parts["report"] = str(found.report)
    return parts


def _fit(results: Any) -> dict[str, Any]:
    fit = {"nobs": results.nobs, "params": _flat(results.params)}
    if hasattr(type(results), "bse"):
        fit |= {name: _flat(getattr(results, name)) for name in ("bse", "tvalues", "pvalues")}
        fit |= _fields(results, "df_resid", "cov_type")
    return fit


def _fields(result: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def _flat(values: Any) -> dict[str, float]:
    if isinstance(values, pd.Series):
        return dict(values.items())
    return {
        f"{response}.{term}": value
        for response, column in values.items()
        for term, value in column.items()
    }


def _records(frame: pd.DataFrame, key: str = "row") -> list[dict[str, Any]]:
    """A list rather than a mapping, since labels may be numbers and may repeat."""
    lines = zip(frame.index.tolist(), frame.to_dict("records"), strict=True)
    return [{key: label, **line} for label, line in lines]


def _plain(value: Any) -> Any:
    """The value in JSON's types, with null for NaN and infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NA:
        return None
    if isinstance(value, np.generic):
        return _plain(value.item())
    return value if isinstance(value, str | int | None) else str(value)
