"""Delete batches of sets from any estimator, in bounded memory and without losing digits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._limits import batches, require_memory
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.units import Units
from influmodels.engine.protocol import Deleted, Estimator, Status, Unbounded, Unconverged

ALL = slice(None)
_CACHED_REFITS = 4
_FAILURES: dict[type, Status] = {Unconverged: Status.UNCONVERGED, Unbounded: Status.UNBOUNDED}


@dataclass(frozen=True)
class Outcomes:
    """What deleting each set does. The matrices hold only the parameters that were asked for."""

    distance: Floats
    status: Ints
    change: Floats
    swapped: Bools
    exact: Bools
    # Lines that came from a refit, whose estimate may be far smaller than their change.
    refitted: dict[int, Floats]

    @classmethod
    def empty(cls, count: int, width: int) -> "Outcomes":
        status, swapped = np.zeros(count, np.int8), np.zeros((count, width), bool)
        exact = np.ones(count, bool)
        return cls(np.empty(count), status, np.empty((count, width)), swapped, exact, {})

    def store(self, lines: Ints | slice, deleted: Deleted, columns: slice) -> None:
        self.distance[lines], self.status[lines] = deleted.distance, deleted.status
        self.exact[lines] = True if deleted.exact is None else deleted.exact
        if self.change.shape[1] and deleted.change is not None:
            self.change[lines] = deleted.change[:, columns]
            if deleted.swapped is not None:
                self.swapped[lines] = deleted.swapped[:, columns]

    def take(self, lines: Ints) -> "Outcomes":
        refitted = {
            new: self.refitted[old] for new, old in enumerate(lines) if old in self.refitted
        }
        by_line = self.distance[lines], self.status[lines], self.change[lines], self.swapped[lines]
        return Outcomes(*by_line, self.exact[lines], refitted)

    def estimates(self, full: Floats) -> Floats:
        after = full - self.change
        for line, params in self.refitted.items():
            after[line] = params
        return np.asarray(after)

    @property
    def failed(self) -> Bools:
        return np.isin(self.status, (Status.UNDEFINED, Status.UNCONVERGED, Status.UNBOUNDED))


class Deletions:
    """Downdates where they are accurate, and refits where they would cancel."""

    def __init__(self, estimator: Estimator, units: Units | None = None) -> None:
        self.estimator = estimator
        self.units = units or Units(estimator.n)
        self._refits: dict[tuple[int, ...], Deletions | Status] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_refits": {}}

    def evaluate(self, sets: Ints, columns: slice = slice(0), exact: bool = False) -> Outcomes:
        """Delete each line of `sets` (units), keeping the changes of the parameters `columns`.

        With `exact`, a line that the estimator marks as inexact is refitted.
        """
        self.estimator.check_deletions(len(sets))
        width = len(self.estimator.params[columns])
        require_memory(
            10 * len(sets) * width,
            f"A table of {len(sets):,} lines and {width:,} parameters",
            "Ask for one target, or keep fewer parameters.",
        )
        found = Outcomes.empty(len(sets), width)
        for lines, rows in self.units.as_rows(sets):
            for part in batches(len(rows), self.estimator.floats_per_set(rows.shape[1])):
                place = part if self.units.codes is None else lines[part]
                found.store(place, self.estimator.downdate(rows[part], width > 0), columns)
            if exact and (rough := ~found.exact[lines]).any():
                found.store(lines[rough], self.estimator.downdate_exactly(rows[rough]), columns)
            fragile = found.status[lines] == Status.FRAGILE
            if fragile.any():
                self._repair(lines[fragile], rows[fragile], found, columns)
        failed = found.failed
        found.distance[failed] = found.change[failed] = np.nan
        found.swapped[failed] = False
        return found

    def table(self, columns: slice = slice(0)) -> Outcomes:
        """Each unit's deletion. Where the estimator can afford it, the leading ones are exact."""
        found = self.evaluate(self.units.singles(), columns)
        if found.exact.all():
            return found
        leading = np.argsort(-found.distance, kind="stable")[: self.estimator.exact_leaders]
        if len(leading := leading[~found.exact[leading]]):
            refits = self.evaluate(leading[:, None], columns, exact=True)
            found.distance[leading], found.status[leading] = refits.distance, refits.status
            found.change[leading], found.exact[leading] = refits.change, True
        return found

    def refit(self, rows: Ints) -> Estimator:
        return self.estimator.refit(np.delete(np.arange(self.estimator.n), rows))

    def _repair(self, lines: Ints, rows: Ints, found: Outcomes, columns: slice) -> None:
        """Refit without the rows that cancel on their own, and downdate the rest from there.

        One wild row makes every set that holds it fragile; this way they share one refit.
        """
        members = np.unique(rows)
        wild = members
        if rows.shape[1] > 1 and self.estimator.failure_is_final:
            parts = batches(len(members), self.estimator.floats_per_set(1))
            alone = [self.estimator.downdate(members[part, None], False).status for part in parts]
            wild = members[np.concatenate(alone) == Status.FRAGILE]
        first = np.isin(rows, wild)
        first[~first.any(axis=1)] = True
        keys, shared = np.unique(np.sort(np.where(first, rows, -1)), axis=0, return_inverse=True)
        order = np.argsort(shared.ravel(), kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(shared.ravel()))[:-1])
        for key, group in zip(keys, groups, strict=True):
            gone = key[key >= 0]
            rest = rows[group][~first[group]].reshape(len(group), -1)
            for part in batches(len(group), self.estimator.floats_per_set(1)):
                params, status = self._estimates_without(gone, rest[part])
                at, fine = lines[group[part]], status == Status.OK
                found.status[at], found.exact[at] = status, True
                if fine.any():
                    found.store(at[fine], self.estimator.compare(params[fine]), columns)
                    if found.change.shape[1]:
                        aligned = self.estimator.align(params[fine])[:, columns]
                        found.refitted.update(zip(at[fine].tolist(), aligned, strict=True))

    def _estimates_without(self, gone: Ints, rest: Ints) -> tuple[Floats, Ints]:
        key = tuple(gone.tolist())
        if key not in self._refits:
            if len(self._refits) >= _CACHED_REFITS:
                self._refits = {}
            try:
                self._refits[key] = Deletions(self.refit(gone))
            except InflumodelsError as error:
                self._refits[key] = _FAILURES.get(type(error), Status.UNDEFINED)
        base = self._refits[key]
        if isinstance(base, Status):
            return np.empty((len(rest), 0)), np.full(len(rest), base)
        params = base.estimator.params
        if not rest.shape[1]:
            return np.tile(params, (len(rest), 1)), np.full(len(rest), Status.OK)
        further = base.evaluate(rest - np.searchsorted(gone, rest), ALL)
        return further.estimates(params), np.where(further.failed, further.status, Status.OK)
