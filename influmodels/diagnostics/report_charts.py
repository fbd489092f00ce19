"""Chooses the charts of a report."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from influmodels._errors import InflumodelsError
from influmodels._types import Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fragility import Fragility
from influmodels.diagnostics.plots import PlotRequest, draw, draw_path
from influmodels.reporting.page import Chart


def charts_of(analysis: Analysis, focus: Ints, fragile: Fragility | None) -> Iterator[Chart]:
    """Those of the parameters in `focus` come first."""
    noun, fitted = analysis.noun, analysis.fitted
    for column in focus.tolist():
        yield from _of_one_estimate(analysis, column, fragile)
    yield _chart(analysis, f"How far the fit moves when each {noun} is deleted.", "distance")
    for kind, own in fitted.own_plots(analysis.units).items():
        yield _chart(analysis, own.caption, kind)
    if analysis.has_quick_pairs and len(analysis.leading_pairs):
        caption = f"Above 1, two {noun}s move the fit more together than apart."
        yield _chart(analysis, caption, "masking")
    try:
        analysis.estimator.check_smooth(None)
    except InflumodelsError:
        return
    caption = f"The small change of the {noun}s' weights that moves the fit most."
    yield _chart(analysis, caption, "local")
    if len(focus) and fitted.tests() is None:
        target = analysis.names[focus[0]]
        caption = f"{noun.capitalize()}s far out in the same direction act jointly on {target}."
        yield _chart(analysis, caption, "curvature", target=target)


def _of_one_estimate(analysis: Analysis, column: int, fragile: Fragility | None) -> Iterator[Chart]:
    noun, fitted, name = analysis.noun, analysis.fitted, analysis.names[column]
    if fitted.partial_regression(column) is not None:
        caption = f"The evidence for {name}, with the other terms removed from both axes."
        yield _chart(analysis, caption, "added_variable", target=name)
    interval = " and its 95% interval" * (fitted.tests() is not None)
    caption = f"{name}{interval} without each of the leading {noun}s."
    yield _chart(analysis, caption, "changes", target=name)
    for what in ("significance", "sign"):
        found = fragile.searches.get((column, what)) if fragile else None
        if found is not None and found.after is not None:
            caption = f"The fewest {noun}s found whose deletion {found.question.effect()}."
            yield Chart(caption, partial(draw_path, found))
            return


def _chart(analysis: Analysis, caption: str, kind: str, **options: Any) -> Chart:
    return Chart(caption, lambda ax: draw(analysis, kind, PlotRequest(ax=ax, **options)))
