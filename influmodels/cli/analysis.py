"""Runs everything that was asked for. Nothing is printed until all of it has succeeded."""

import os
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import influmodels as im
from influmodels.cli.fitting import fit, given
from influmodels.cli.table import Table


@dataclass
class Findings:
    """The library's results. What was not asked for is None."""

    args: Namespace
    row_naming: str
    results: Any
    influence: Any = None
    no_influence: str = ""  # why there is none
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
    if args.report is not None:
        found.report = results.report(args.report, groups=groups)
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
    if args.overturn is not None:
        options = given(target=args.overturn or None, what=args.what, alpha=args.alpha)
        found.overturn = found.influence.overturn(**options)
    if args.subsets is not None:
        options = given(
            top=args.top, target=args.target, time_limit=args.time_limit, n_jobs=args.jobs
        )
        found.subsets = found.influence.subsets(args.subsets, **options)
