"""Chooses what goes on a fit's report page."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, muted
from influmodels._types import Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.fragility import fragility
from influmodels.diagnostics.report_charts import charts_of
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
    # The page states every doubt in its own words.
    with muted(), progress_bar(None, "Report") as report:
        verdict, leading, charts, influence = _influence(fitted, groups, targets, report)
        # The user's own fragility table is the more thorough, so it takes the quick one's place.
        own = [part for part in extras if isinstance(part, Summary) and part.title == "Fragility"]
        if own and leading and leading[0].title == "Fragility":
            leading[0], extras = own[0], [part for part in extras if part is not own[0]]
        details = [replace(summary, title="The fit"), *influence, *further()]
        further_findings = (line for part in (*leading, *details) for line in part.findings)
        verdict = list(dict.fromkeys([*verdict, *further_findings]))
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


def _influence(
    fitted: Fitted, groups: Any, targets: Any, report: Callable[[float], None]
) -> tuple[list[str], list[Summary], list[Chart], list[Summary]]:
    """The verdict, its evidence in tables and charts, and the details; or why there are none."""
    try:
        fitted.estimator.check_distance()
    except InflumodelsError as reason:
        return [str(reason)], [], [], []
    analysis = Analysis(fitted, groups)
    try:
        summary = summarise(analysis, targets)
    except InflumodelsError as reason:
        return [str(reason)], [], [], []
    tables = [table for table in summary.tables if table.title != COMPARISON]
    details = replace(summary, title="Influence", findings=(), tables=tables)
    evidence = _evidence(analysis, fitted.chosen_targets(targets), targets is not None, report)
    return list(summary.findings), *evidence, [details]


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
    members, noun = verdict.suspects.members, analysis.noun
    every = np.arange(len(analysis.names))
    if len(members) and (compared := verdict.comparison(members, every)) is not None:
        counted = f"{len(members):,} suspect {noun}s" if len(members) > 1 else f"suspect {noun}"
        summaries.append(Summary(f"With and without the {counted}", tables=[compared.table("")]))
    focus = verdict.focus()[: _PLOTTED_TARGETS if asked else 1]
    return summaries, list(charts_of(analysis, focus, fragile))
