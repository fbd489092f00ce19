"""Runs everything that was asked for. Nothing is printed until all of it has succeeded."""

import os
from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

import influmodels as im
from influmodels.cli.fitting import fit, given
from influmodels.cli.table import Table

_REPORTED_TESTS = 500


@dataclass
class Findings:
    """The library's results. What was not asked for is None."""

    args: Namespace
    row_naming: str
    results: Any
    influence: Any = None
    no_table: str = ""  # why there is no table of single deletions
    no_influence: str = ""  # why there is none
    suspects: pd.DataFrame | None = None
    fragility: Any = None
    subsets: pd.DataFrame | None = None
    overturn: Any = None
    global_test: Any = None
    outlier_test: pd.DataFrame | None = None
    suspect_test: Any = None
    snoop: Any = None
    variance_components: Any = None
    report: Path | None = None


def analyse(args: Namespace) -> Findings:
    if args.report is not None:
        _check_report(args.report, args.file)
    table = Table(args)
    # Before the fit, whose dot must leave these columns out.
    groups = None if args.groups is None else table.column(args.groups, "--groups")
    components = given(
        by=None if args.by is None else table.column(args.by, "--by"),
        random=args.random and [table.grouping(name, "--random") for name in args.random],
    )
    unrotated = fit(args, table)
    results = unrotated.rotate(args.rotate) if args.rotate else unrotated
    found = Findings(args, table.naming, results)
    _test_outliers(found, table)
    if components:
        options = given(prior=args.prior and dict(args.prior), iterate=args.iterate)
        found.variance_components = results.minque(**components, **options)
    try:
        # Without the groups, so that a fault in them stays an error.
        influence = unrotated.influence()
    except im.InflumodelsError as reason:
        found.no_influence = str(reason)
    else:
        found.influence = influence if groups is None else unrotated.influence(groups=groups)
        _search(found)
        try:
            found.suspects = found.influence.suspects()
        except im.InflumodelsError as reason:  # too many levels for a table
            found.influence, found.no_table = None, str(reason)
    if args.report is not None:
        options = {"groups": groups, "targets": args.fragility or None, "extra": _answers(found)}
        found.report = results.report(args.report, **options)
    return found


def _check_report(report: str, source: str) -> None:
    target, data = (Path(os.path.expanduser(name)) for name in (report, source))
    if os.path.exists(target) and os.path.exists(data) and target.samefile(data):
        raise im.InflumodelsError(f"--report {report!r} is the input file. Choose another name.")
    if not os.path.isdir(folder := target.parent):
        raise im.InflumodelsError(f"Cannot write the report: there is no folder {str(folder)!r}.")


def _test_outliers(found: Findings, table: Table) -> None:
    args, results = found.args, found.results
    level = given(alpha=args.alpha)
    if args.global_test:
        found.global_test = results.global_test()
    if args.outlier_test:
        found.outlier_test = results.outlier_test(**level)
    if args.suspects:
        found.suspect_test = results.suspect_test(table.rows(args.suspects, "--suspects"), **level)
    if args.snoop:
        found.snoop = results.snoop(**level)


def _search(found: Findings) -> None:
    args = found.args
    if args.fragility is not None:
        found.fragility = found.influence.fragility(
            args.fragility or None, **given(alpha=args.alpha)
        )
    if args.overturn is not None:
        options = given(target=args.overturn or None, what=args.what, alpha=args.alpha)
        options |= given(value=args.value, effort=args.effort, progress=args.progress)
        found.overturn = found.influence.overturn(**options)
    if args.subsets is not None:
        options = given(
            top=args.top, target=args.target, time_limit=args.time_limit, n_jobs=args.jobs
        )
        found.subsets = found.influence.subsets(args.subsets, **options, progress=args.progress)


def _answers(found: Findings) -> list[Any]:
    """Whatever else was asked, for the report."""
    model = found.results.summary()

    def titled(title: str, frame: pd.DataFrame | None, index: bool) -> Any:
        if frame is None:
            return None
        table = replace(model.tables[0], frame=frame, title="", formats={}, index=index)
        return replace(model, title=title, facts=(), findings=(), tables=[table], notes=())

    sets, tests = found.subsets, found.outlier_test
    sets = None if sets is None else sets.drop(columns="positions")
    tests = None if tests is None else worst_first(tests).head(_REPORTED_TESTS)
    cleaned = found.snoop is not None and bool(found.snoop.rows)
    answers = [
        found.fragility,
        titled(subsets_title(found.args), sets, False),
        found.overturn,
        found.global_test,
        titled("Outlier test, the worst observations first", tests, True),
        found.suspect_test,
        found.snoop,
        replace(found.snoop.results.summary(), title="The fit after snooping") if cleaned else None,
        found.variance_components,
    ]
    return [answer for answer in answers if answer is not None]


def subsets_title(args: Namespace) -> str:
    noun = "row" if args.groups is None else "group"
    title = f"Most influential sets of {args.subsets} {noun}{'s' * (args.subsets != 1)}"
    return title if args.target is None else f"{title}, for {args.target}"


def worst_first(tests: pd.DataFrame) -> pd.DataFrame:
    return tests.sort_values("student_resid", key=abs, ascending=False, kind="stable")
