"""Chooses what goes on a fit's report page."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from influmodels._errors import InflumodelsError, InflumodelsWarning
from influmodels.diagnostics.influence import Influence
from influmodels.diagnostics.summary import summarise
from influmodels.models.linear.outliers.findings import outlier_findings
from influmodels.models.linear.results import LinearResults
from influmodels.models.pca.results import PCAResults, RobustPCAResults
from influmodels.reporting.page import Chart, write_page
from influmodels.reporting.summary import Summary
from influmodels.results.base import Results


def write_report(results: Results, path: str | os.PathLike[str], groups: Any) -> Path:
    summaries, charts = [replace(results.summary(), title="The fit")], []
    with warnings.catch_warnings():
        # The page states every doubt in its own words.
        warnings.simplefilter("ignore", InflumodelsWarning)
        try:
            results._estimator.check_distance()
        except InflumodelsError as reason:
            summaries.append(Summary("Influence", findings=[str(reason)]))
        else:
            influence = results._for_influence().influence(groups=groups)
            reading = summarise(influence._analysis, *influence._row_table())
            summaries.append(replace(reading.summary, title="Influence"))
            charts = list(_charts(influence, reading.target))
        if outliers := outlier_findings(results):
            summaries.append(outliers)
        return write_page(
            path,
            title=results.model._title,
            subtitle=results._subject(),
            findings=[line for summary in summaries for line in summary.findings],
            summaries=[replace(summary, findings=()) for summary in summaries if summary.tables],
            charts=charts,
        )


def _charts(influence: Influence, column: int | None) -> Iterator[Chart]:
    results, analysis = influence.results, influence._analysis
    noun = analysis.noun

    def chart(caption: str, kind: str, **options: Any) -> Chart:
        return Chart(caption, partial(_draw, influence, kind, options))

    yield chart(f"How far the fit moves when each {noun} is deleted.", "distance")
    if isinstance(results, LinearResults) and noun == "row":
        yield chart(
            "A row is influential when both its leverage and its residual are large.", "leverage"
        )
    if isinstance(results, PCAResults):
        yield chart("The variance of each component.", "scree")
    if isinstance(results, RobustPCAResults):
        yield chart(
            "Each row's distance within, and away from, the kept components.", "outlier_map"
        )
    if analysis.largest_set() >= 2 and len(analysis.leading_pairs):
        yield chart(f"Above 1, two {noun}s move the fit more together than apart.", "masking")
    try:
        analysis.estimator.check_smooth(None)
    except InflumodelsError:
        return
    yield chart(f"The small change of the {noun}s' weights that moves the fit most.", "local")
    if column is not None and not isinstance(results, LinearResults):
        target = analysis.names[column]
        caption = f"{noun.capitalize()}s far out in the same direction act jointly on {target}."
        yield chart(caption, "curvature", target=target)


def _draw(influence: Influence, kind: str, options: dict[str, Any], ax: Any) -> None:
    influence.plot(kind, ax=ax, **options)
