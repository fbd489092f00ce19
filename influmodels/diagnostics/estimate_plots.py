"""Gathers the numbers behind the plots of one estimate."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from influmodels._errors import InflumodelsError, muted
from influmodels._types import Floats
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fitted import Fitted
from influmodels.engine.search.selection import highest
from influmodels.reporting import plots

_ALL_UNITS, _LEADING_UNITS = 25, 15


def added_variable(analysis: Analysis, target: int, ax: Axes | None) -> Figure:
    fitted, name = analysis.fitted, analysis.names[target]
    if (partial := fitted.partial_regression(target)) is None:
        raise InflumodelsError(
            "An added-variable plot is for a free coefficient of a regression on independent rows."
        )
    suspects, slope = analysis.suspects(0.05), float(fitted.estimator.params[target])
    after = suspects.without(suspects.members) if len(suspects.members) else None
    marked = np.isin(np.arange(fitted.estimator.n), analysis.units.rows(suspects.members))
    labels = (
        fitted.sample.labels
        if analysis.units.codes is None
        else analysis.labels[analysis.units.codes]
    )
    x = pd.Series(partial.x, labels, name=f"{name}, given the other terms")
    y = pd.Series(
        slope * partial.x + partial.resid, labels, name=f"{partial.response}, given the other terms"
    )
    cleaned = np.nan if after is None else float(after.estimator.params[target])
    return plots.added_variable(x, y, marked, (slope, cleaned), ax=ax)


def changes(analysis: Analysis, target: int, ax: Axes | None) -> Figure:
    fitted, count = analysis.fitted, analysis.units.count
    change = analysis.single_changes(target, warn=False)
    lost = np.isnan(change)
    shown = highest(
        np.where(lost, np.inf if lost.sum() < 5 else -1, np.abs(change)),
        _LEADING_UNITS if count > _ALL_UNITS else count,
    )
    shown = shown[np.argsort(-np.nan_to_num(change[shown], nan=np.inf), kind="stable")]
    lines = [_interval(fitted, target)]
    with muted():
        for unit in shown:
            try:
                lines.append(
                    _interval(fitted.refit(analysis.units.rows_without(np.array([unit]))), target)
                )
            except InflumodelsError:
                lines.append(np.full(3, np.nan))
    index = pd.Index([None, *analysis.labels[shown].tolist()], dtype=object, tupleize_cols=False)
    frame = pd.DataFrame(lines, index, ["estimate", "low", "high"])
    marked = np.append(False, np.isin(shown, analysis.suspects(0.05).members))
    among = f" (leading {len(shown)} of {count:,})" * (len(shown) < count)
    return plots.leave_one_out(
        frame,
        marked,
        xlabel=analysis.names[target],
        ylabel=f"{analysis.noun} left out{among}",
        ax=ax,
    )


def _interval(fitted: Fitted, target: int) -> Floats:
    margin = fitted.margin_of_error(target)
    return np.asarray(fitted.estimator.params[target] + np.array([0.0, -margin, margin]))
