"""The labelled state behind an influence object, shared by its tables, summary and plots."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, counted, listing, warn
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.units import Units
from influmodels.data.rowwise import checked_positions, group_codes, locate
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.suspects import Suspects
from influmodels.engine.deletion import ALL, Deletions, Outcomes
from influmodels.engine.scores import ChangeSize
from influmodels.engine.search.objective import Ranking
from influmodels.engine.search.strategy import best_sets


class Analysis:
    """A fit, its units (rows or groups) and their labels."""

    def __init__(self, fitted: Fitted, groups: Any) -> None:
        fitted.check_influence()
        self.fitted, self.estimator, self.names = fitted, fitted.estimator, fitted.names
        self.labels, self.units = fitted.sample.labels, Units(self.estimator.n)
        self.noun = "row" if groups is None else "group"
        if groups is not None:
            codes, self.labels = group_codes(fitted.sample.column(groups, "groups"), "groups")
            self.units = Units(len(self.labels), codes)
            if len(self.labels) < 2:
                raise InflumodelsError(f"groups holds only one group, {listing(self.labels)}.")
        self.deletions = Deletions(self.estimator, self.units)
        self._suspects: dict[float, Suspects] = {}

    @cached_property
    def singles(self) -> Outcomes:
        """Each unit's deletion, without the changes."""
        if "changes" in vars(self):
            return self.changes
        return self.deletions.table()

    @cached_property
    def changes(self) -> Outcomes:
        """Each unit's deletion, with the change of every parameter."""
        return self.deletions.table(ALL)

    def suspects(self, alpha: float) -> Suspects:
        if alpha not in self._suspects:
            self._suspects[alpha] = Suspects(self.fitted, self.deletions, alpha)
        return self._suspects[alpha]

    @property
    def has_table(self) -> bool:
        """Whether every unit's deletion is within reach."""
        try:
            self.estimator.check_deletions(self.units.count)
        except InflumodelsError:
            return False
        return True

    @property
    def has_quick_pairs(self) -> bool:
        count, estimator = self.units.count, self.estimator
        if self.largest_set() < 2:
            return False
        if self.units.codes is None and estimator.linear_form(None) is not None:
            return count <= 100_000
        rows = max(1, 2 * estimator.n // count)
        per_pair = estimator.floats_per_set(rows) + estimator.iterative * 10 * estimator.n
        return count * (count - 1) / 2 * (per_pair + 200) <= 2e7

    @cached_property
    def leading_pairs(self) -> pd.DataFrame:
        """From a search short enough for a summary."""
        measure = ChangeSize(self.deletions, None)
        found = best_sets(measure.objective(), 2, top=10, time_limit=1.5, n_jobs=1, progress=False)
        return self.ranked(measure, found)[0]

    def single_changes(self, target: int, warn: bool = True) -> Floats:
        """One parameter's change on deleting each unit."""
        only = slice(target, target + 1)
        found = self.deletions.table(only)
        if warn:
            self.warn_of_doubts(found, only)
        return found.change[:, 0]

    def is_rounding(self, moves: Floats, target: int) -> bool:
        """Whether these moves leave a parameter where it is, as a constraint or symmetry does."""
        limit = self.fitted.relative_rounding * abs(self.estimator.params[target])
        return bool(moves.size and np.abs(moves).max() <= limit)

    def chosen(self, rows: Any, positions: Any) -> Ints:
        """The units that the user named, by label or by position."""
        if (rows is None) == (positions is None):
            raise InflumodelsError(f"Name the {self.noun}s by label or by positions=, not both.")
        if rows is not None:
            units = locate(rows, self.labels, self.noun)
        else:
            units = checked_positions(positions, self.units.count)
        if len(np.unique(units)) < len(units):
            raise InflumodelsError(f"A {self.noun} is named twice: {listing(self.labels[units])}.")
        if not len(units):
            raise InflumodelsError(f"No {self.noun} is named.")
        return units

    def exact_deletions(self, size: int) -> bool:
        """Whether every set of this many units is known to equal a refit."""
        sizes = np.sort(self.units.sizes)
        ends = int(sizes[:size].sum()), int(sizes[-size:].sum())
        return all(self.estimator.exact_deletions(rows) for rows in ends)

    def largest_set(self) -> int:
        """The most units that can go and leave enough rows."""
        spare = self.estimator.n - self.estimator.min_rows
        return int(np.searchsorted(np.cumsum(np.sort(self.units.sizes)), spare, side="right"))

    def check_size(self, size: int) -> None:
        if size > self.largest_set():
            raise InflumodelsError(
                f"Deleting {size:,} of {counted(self.units.count, self.noun)} leaves too "
                f"few rows: the fit needs {self.estimator.min_rows:,}, so the largest size "
                f"is {self.largest_set():,}."
            )

    def row_table(self) -> tuple[pd.DataFrame, Ints]:
        """The summary frame, and the status of each unit's deletion."""
        columns, status = self.fitted.row_columns(self.units, lambda: self.singles)
        if self.estimator.iterative:
            columns = {**columns, "exact": self.singles.exact}
        return pd.DataFrame(columns, index=self.labels, copy=True), status

    def change_table(self) -> pd.DataFrame:
        self.warn_of_doubts(self.changes)
        return self.table(self.changes.change.copy())

    def table(self, values: Floats) -> pd.DataFrame:
        """Units × flat parameters."""
        return pd.DataFrame(values, index=self.labels, columns=self.names, copy=False)

    def set_columns(self, sets: Ints) -> dict[str, Any]:
        """The `rows` and `positions` of a table of sets."""
        by_place = [self.labels[column].tolist() for column in sets.T]
        rows, positions = list(zip(*by_place, strict=True)), list(map(tuple, sets.tolist()))
        return {
            "rows": pd.Series(rows, dtype=object),
            "positions": pd.Series(positions, dtype=object),
        }

    def ranked(self, size: ChangeSize, ranking: Ranking) -> tuple[pd.DataFrame, Outcomes]:
        """The table of `Influence.subsets`."""
        found = self.deletions.evaluate(ranking.sets, size.columns, exact=True)
        if not self.exact_deletions(ranking.sets.shape[1]):
            # The search ranked approximations, so the refits are ranked anew and nothing is proven.
            scores = size.score_of(found)
            order = np.argsort(-scores, kind="stable")[: np.count_nonzero(~np.isnan(scores))]
            unproven = np.zeros(len(order), dtype=bool)
            ranking = replace(
                ranking, sets=ranking.sets[order], scores=scores[order], exact=unproven
            )
            found = found.take(order)
        columns = {**self.set_columns(ranking.sets), "distance": found.distance}
        if size.target is not None:
            columns["estimate"] = found.estimates(self.estimator.params[size.columns])[:, 0]
            columns["change"] = found.change[:, 0]
        columns["masking"] = size.masking(ranking.sets, ranking.scores)
        return pd.DataFrame({**columns, "exact": ranking.exact}), found

    def failure_notes(self, status: Ints) -> list[str]:
        """Why some units' lines are NaN."""
        return [
            f"Without {self.any_of(status == code)} {cause}, so its influence is undefined (NaN)."
            for code, cause in self.fitted.failure_causes.items()
            if (status == code).any()
        ]

    def swap_note(self, subject: str, swapped: Bools, columns: slice = ALL) -> str:
        """`swapped` marks the parameters of components that changed places."""
        names = np.array(self.names[columns], dtype=object)[swapped]
        components = dict.fromkeys(re.split(r"[,\[]", name)[-1].rstrip("]") for name in names)
        return (
            f"Deleting {subject} swaps components ({', '.join(components)}). They stay ordered by "
            "size, so those changes compare different components."
        )

    def warn_of_doubts(self, found: Outcomes, columns: slice = ALL) -> None:
        """Warn of whatever is undefined or swapped among the single units' deletions."""
        for note in self.failure_notes(found.status):
            warn(note)
        if found.swapped.any():
            subject = f"{self.noun} {listing(self.labels[found.swapped.any(axis=1)])}"
            warn(self.swap_note(subject, np.asarray(found.swapped.any(axis=0)), columns))
        gaps = np.isnan(found.change).any(axis=1) & ~found.failed
        if gaps.any():
            warn(f"Without {self.any_of(gaps)} {self.fitted.gap_cause}.")
        if not found.exact.all():
            warn(
                f"{np.count_nonzero(~found.exact):,} of {counted(len(found.exact), 'line')} are "
                "approximate: they are not known to equal a refit. The column exact of "
                "summary_frame() marks them, and delete() refits any one."
            )

    def any_of(self, chosen: Bools) -> str:
        subject = self.noun if chosen.sum() == 1 else f"any one of the {self.noun}s"
        return f"{subject} {listing(self.labels[chosen])}"

    def warn_of_swapped_sets(self, sets: Ints, found: Outcomes, target: slice) -> None:
        if found.swapped.any():
            subject = listing(self.set_columns(sets[found.swapped[:, 0]])["rows"], 4)
            warn(self.swap_note(subject, np.ones(1, bool), target))

    def warn_of_left_out(self, ranking: Ranking) -> None:
        if ranking.undefined:
            bound = "" if ranking.exact.all() else "At least "
            warn(
                f"{bound}{counted(ranking.undefined, 'set')} left out of the ranking: without "
                "them the estimate is not identified, has no solution or does not converge."
            )
