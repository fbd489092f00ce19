"""The units of an influence analysis: single rows, or groups of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._types import Floats, Ints


@dataclass(frozen=True)
class Units:
    count: int
    codes: Ints | None = None  # each row's group; None when the rows are the units

    @cached_property
    def sizes(self) -> Ints:
        return np.ones(self.count, np.intp) if self.codes is None else np.bincount(self.codes)

    def singles(self) -> Ints:
        return np.arange(self.count)[:, None]

    def rows(self, units: Ints) -> Ints:
        """The rows of one set of units, ascending."""
        return np.sort(units) if self.codes is None else np.flatnonzero(np.isin(self.codes, units))

    def rows_without(self, units: Ints) -> Ints:
        """The rows that deleting these units leaves."""
        n = self.count if self.codes is None else len(self.codes)
        return np.delete(np.arange(n), self.rows(units))

    def as_rows(self, sets: Ints) -> Iterator[tuple[Ints, Ints]]:
        """Sets of units as rectangular arrays of rows, each with the lines of `sets` it holds."""
        if self.codes is None:
            yield np.arange(len(sets)), sets
            return
        totals = self.sizes[sets].sum(axis=1)
        for total in np.unique(totals):
            same = np.flatnonzero(totals == total)
            # Large groups make long lines, so take only so many at a time.
            for lines in np.array_split(same, 1 + len(same) * int(total) // 2**22):
                members = sets[lines].ravel()
                sizes = self.sizes[members]
                within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
                rows = self._order[np.repeat(self._starts[members], sizes) + within]
                yield lines, rows.reshape(len(lines), total)

    def total(self, by_row: Floats) -> Floats:
        """Sum the rows' lines within each unit."""
        if self.codes is None:
            return by_row
        return np.add.reduceat(by_row[self._order], self._starts, axis=0)

    def spread(self, by_unit: Floats) -> Floats:
        """Give each row its unit's line."""
        return by_unit if self.codes is None else by_unit[self.codes]

    @cached_property
    def _order(self) -> Ints:
        assert self.codes is not None
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def _starts(self) -> Ints:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)
