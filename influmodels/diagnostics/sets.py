"""Sets of units: the deletion of one, and the search for the leading ones."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import choice, integer, positive
from influmodels._errors import InflumodelsError, listing, warn
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.results import Deletion
from influmodels.engine.deletion import ALL
from influmodels.engine.interaction import SampleInteraction, empirical_pairs
from influmodels.engine.scores import ChangeSize
from influmodels.engine.search.strategy import best_sets

TIME_LIMIT = 60.0


def delete(analysis: Analysis, rows: Any, positions: Any) -> Deletion:
    units = analysis.chosen(rows, positions)
    subject = f"{analysis.noun} {listing(analysis.labels[units])}"
    keep = analysis.units.rows_without(units)
    try:
        if not len(keep):
            raise InflumodelsError("No rows are left.")
        refit = analysis.fitted.refit(keep)
    except InflumodelsError as error:
        raise InflumodelsError(f"There is no fit without {subject}. {error}") from None
    for doubt in refit.doubts():
        warn(f"Without {subject}: {doubt}")
    found = analysis.deletions.evaluate(units[None], ALL)
    refitted = analysis.estimator.compare(refit.estimator.params[None])
    # The downdate keeps more digits of a small change, but the refit has the last word.
    if not (found.exact[0] and np.isclose(refitted.distance, found.distance, 1e-3, 1e-9)):
        found.store(ALL, refitted, ALL)
    if found.swapped.any():
        warn(analysis.swap_note(subject, found.swapped[0]))
    if np.isnan(found.change).any():
        warn(f"Without {subject} {analysis.fitted.gap_cause}.")
    change, results = analysis.fitted.shape(found.change[0]), refit.results()
    return Deletion(results.params, change, float(found.distance[0]), results)


def subsets(
    analysis: Analysis,
    size: int,
    top: int | None,
    target: Any,
    time_limit: float | None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    analysis.check_size(integer("size", size))
    if n_jobs is not None and integer("n_jobs", n_jobs, -(2**16)) == 0:
        raise InflumodelsError("n_jobs must not be 0. Use -1 for all cores.")
    choice("progress", progress, (None, True, False))
    measure = ChangeSize(
        analysis.deletions, None if target is None else analysis.fitted.target(target)
    )
    unlimited = time_limit is None or time_limit == np.inf
    ranking = best_sets(
        measure.objective(),
        int(size),
        top=None if top is None else integer("top", top),
        time_limit=None if unlimited else positive("time_limit", time_limit),
        n_jobs=n_jobs,
        progress=progress,
    )
    analysis.warn_of_left_out(ranking)
    frame, found = analysis.ranked(measure, ranking)
    if measure.target is not None and analysis.is_rounding(found.change, measure.target):
        warn("No deletion moves this estimate beyond rounding, so the ranking is arbitrary.")
    listed = np.array(frame["positions"].tolist(), dtype=np.intp).reshape(-1, size)
    analysis.warn_of_swapped_sets(listed, found, measure.columns)
    return frame


def interaction(analysis: Analysis, target: Any, kind: str, top: int | None) -> pd.DataFrame:
    choice("kind", kind, ("sample", "empirical"))
    column = analysis.fitted.target(target)
    top = None if top is None else integer("top", top)
    if kind == "empirical":
        ranking, values = empirical_pairs(analysis.deletions, column, top)
    else:
        analysis.check_size(2)
        only = slice(column, column + 1)
        pairs = SampleInteraction(analysis.deletions, column, analysis.single_changes(column))
        ranking = best_sets(
            pairs.objective(), 2, top=top, time_limit=TIME_LIMIT, n_jobs=None, progress=None
        )
        analysis.warn_of_left_out(ranking)
        found = analysis.deletions.evaluate(ranking.sets, only, exact=True)
        if not (analysis.exact_deletions(1) and analysis.exact_deletions(2)):
            ranking = replace(ranking, exact=np.zeros_like(ranking.exact))
        values = pairs.given(ranking.sets, found.change[:, 0])
        analysis.warn_of_swapped_sets(ranking.sets, found, only)
    columns = analysis.set_columns(ranking.sets)
    return pd.DataFrame({**columns, "value": values, "exact": ranking.exact})
