"""Chooses what goes on a fit's report page."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from influmodels._errors import InflumodelsError, muted
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.plots import PlotRequest, draw
from influmodels.diagnostics.summary import summarise
from influmodels.reporting.page import Chart, write_page
from influmodels.reporting.summary import Summary


def write_report(
    fitted: Fitted,
    summary: Summary,
    further: Callable[[], list[Summary]],
    path: str | os.PathLike[str],
    groups: Any,
) -> Path:
    summaries, charts = [replace(summary, title="The fit")], []
    with muted():  # the page states every doubt in its own words
        try:
            fitted.estimator.check_distance()
        except InflumodelsError as reason:
            summaries.append(Summary("Influence", findings=[str(reason)]))
        else:
            analysis = Analysis(fitted.for_report(), groups)
            influence, target = summarise(analysis)
            summaries.append(replace(influence, title="Influence"))
            charts = list(_charts(analysis, target))
        summaries += further()
        return write_page(
            path,
            title=fitted.title,
            subtitle=fitted.subject(),
            findings=[line for summary in summaries for line in summary.findings],
            summaries=[replace(summary, findings=()) for summary in summaries if summary.tables],
            charts=charts,
        )


def _charts(analysis: Analysis, column: int | None) -> Iterator[Chart]:
    noun = analysis.noun

    def chart(caption: str, kind: str, **options: Any) -> Chart:
        return Chart(caption, lambda ax: draw(analysis, kind, PlotRequest(ax=ax, **options)))

    yield chart(f"How far the fit moves when each {noun} is deleted.", "distance")
    for kind, own in analysis.fitted.own_plots(analysis.units).items():
        yield chart(own.caption, kind)
    if analysis.largest_set() >= 2 and len(analysis.leading_pairs):
        yield chart(f"Above 1, two {noun}s move the fit more together than apart.", "masking")
    try:
        analysis.estimator.check_smooth(None)
    except InflumodelsError:
        return
    yield chart(f"The small change of the {noun}s' weights that moves the fit most.", "local")
    if column is not None and not analysis.fitted.closed_form:
        target = analysis.names[column]
        caption = f"{noun.capitalize()}s far out in the same direction act jointly on {target}."
        yield chart(caption, "curvature", target=target)
