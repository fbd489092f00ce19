"""Chooses what goes on a fit's report page."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, muted
from influmodels._types import Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.fragility import Fragility, fragility
from influmodels.diagnostics.plots import PlotRequest, draw, draw_path
from influmodels.diagnostics.summary import COMPARISON, summarise
from influmodels.diagnostics.verdict import Verdict
from influmodels.engine.search.progress import progress_bar
from influmodels.reporting.page import Chart, Verbatim, checked_path, write_page
from influmodels.reporting.summary import Summary, Table

_FRAGILITY_TARGETS, _PLOTTED_TARGETS = 5, 3
_EFFORT = 0.05


def write_report(
    fitted: Fitted,
    summary: Summary,
    further: Callable[[], list[Summary]],
    path: str | os.PathLike[str],
    groups: Any,
    targets: Any,
    extra: Any,
) -> Path:
    checked_path(path)
    extras, fitted = _summaries_of(extra), fitted.for_report()
    chosen = fitted.chosen_targets(targets)
    leading: list[Summary] = []
    details, charts = [replace(summary, title="The fit")], list[Chart]()
    # The page states every doubt in its own words.
    with muted(), progress_bar(None, "Report") as report:
        try:
            fitted.estimator.check_distance()
        except InflumodelsError as reason:
            verdict = [str(reason)]
        else:
            analysis = Analysis(fitted, groups)
            try:
                influence = summarise(analysis, targets)
            except InflumodelsError as reason:
                verdict = [str(reason)]
            else:
                verdict = list(influence.findings)
                tables = [table for table in influence.tables if table.title != COMPARISON]
                details.append(replace(influence, title="Influence", findings=(), tables=tables))
                leading, charts = _evidence(analysis, chosen, targets is not None, report)
        # The user's own fragility table is the more thorough, so it takes the quick one's place.
        own = [part for part in extras if isinstance(part, Summary) and part.title == "Fragility"]
        if own and leading and leading[0].title == "Fragility":
            leading[0], extras = own[0], [part for part in extras if part is not own[0]]
        details += further()
        verdict += [line for part in (*leading, *details) for line in part.findings]
        for call, place in (("fragility()", "the fragility table"), ("suspects()", "Influence")):
            verdict = [line.replace(f"see {call}.", f"see {place} below.") for line in verdict]
        return write_page(
            path,
            title=fitted.title,
            subtitle=fitted.subject(),
            findings=verdict,
            summaries=[replace(part, findings=()) for part in leading],
            charts=charts,
            appendix=[
                *(replace(part, findings=()) for part in details if part.tables),
                *extras,
            ],
            folded=fitted.minor_names() - {fitted.names[j] for j in chosen if targets is not None},
            report=lambda share: report(0.6 + 0.4 * share),
        )


def _summaries_of(extra: Any) -> list[Summary | Verbatim]:
    single = (
        hasattr(extra, "summary")
        or not isinstance(extra, Iterable)
        or isinstance(extra, str | pd.DataFrame)
    )
    summaries = []
    for item in [extra] if single else extra:
        found = item.summary() if callable(getattr(item, "summary", None)) else item
        if isinstance(found, pd.DataFrame):
            found = Summary("Table", tables=[Table(found)])
        elif found is not item and not isinstance(found, Summary):  # another package's
            found = Verbatim(type(item).__name__, str(found))
        if not isinstance(found, Summary | Verbatim):
            raise InflumodelsError(
                f"extra takes objects that have a summary(), or frames, not {type(item).__name__}."
            )
        summaries.append(found)
    return summaries


def _evidence(
    analysis: Analysis, targets: Ints, asked: bool, report: Callable[[float], None]
) -> tuple[list[Summary], list[Chart]]:
    """The fragility table, the fit with and without the suspects, and the charts."""
    summaries, fragile, verdict = [], None, Verdict(analysis, targets, asked)
    if analysis.fitted.tests() is not None and len(targets):
        covered = targets[np.argsort(~np.isin(targets, verdict.spoken), kind="stable")]
        covered = targets if asked else np.sort(covered[:_FRAGILITY_TARGETS])
        fragile = fragility(analysis, covered, 0.05, _EFFORT, lambda share: report(0.6 * share))
        table = fragile.table.summary()
        quick = "This search was a quick one. fragility() may find smaller sets and higher bounds."
        notes = [*table.notes, quick]
        if len(covered) < len(targets):
            notes.append(f"It covers {len(covered)} of the coefficients; targets= names others.")
        summaries.append(replace(table, notes=notes))
    members = verdict.suspects.members
    every = np.arange(len(analysis.names))
    if len(members) and (compared := verdict.comparison(members, every)) is not None:
        count = (
            f"{len(members):,} suspect {analysis.noun}s"
            if len(members) > 1
            else f"suspect {analysis.noun}"
        )
        summaries.append(Summary(f"With and without the {count}", tables=[compared.table("")]))
    return summaries, list(
        _charts(analysis, verdict.focus()[: _PLOTTED_TARGETS if asked else 1], fragile)
    )


def _charts(analysis: Analysis, focus: Ints, fragile: Fragility | None) -> Iterator[Chart]:
    noun, fitted = analysis.noun, analysis.fitted

    def chart(caption: str, kind: str, **options: Any) -> Chart:
        return Chart(caption, lambda ax: draw(analysis, kind, PlotRequest(ax=ax, **options)))

    for column in focus.tolist():
        name = analysis.names[column]
        if fitted.partial_regression(column) is not None:
            caption = f"The evidence for {name}, with the other terms removed from both axes."
            yield chart(caption, "added_variable", target=name)
        interval = " and its 95% interval" * (fitted.tests() is not None)
        yield chart(
            f"{name}{interval} without each of the leading {noun}s.", "changes", target=name
        )
        found = (
            [fragile.searches.get((column, what)) for what in ("significance", "sign")]
            if fragile
            else []
        )
        if paths := [each for each in found if each is not None and each.after is not None]:
            caption = f"The fewest {noun}s found whose deletion {paths[0].question.effect()}."
            yield Chart(caption, lambda ax, finding=paths[0]: draw_path(finding, ax))  # type: ignore[misc]
    yield chart(f"How far the fit moves when each {noun} is deleted.", "distance")
    for kind, own in fitted.own_plots(analysis.units).items():
        yield chart(own.caption, kind)
    if analysis.has_quick_pairs and len(analysis.leading_pairs):
        yield chart(f"Above 1, two {noun}s move the fit more together than apart.", "masking")
    try:
        analysis.estimator.check_smooth(None)
    except InflumodelsError:
        return
    yield chart(f"The small change of the {noun}s' weights that moves the fit most.", "local")
    if len(focus) and fitted.tests() is None:
        target = analysis.names[focus[0]]
        caption = f"{noun.capitalize()}s far out in the same direction act jointly on {target}."
        yield chart(caption, "curvature", target=target)
