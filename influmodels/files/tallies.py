"""The statistics of a column over a span of rows, without going through a long span twice."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from influmodels._types import Floats, Ints

_SAMPLE = 1000


@dataclass(frozen=True)
class Tally:
    """How many figures there are, their sum, and an even sample of them with its rows."""

    count: int
    total: float
    sample: Floats
    sampled: Ints

    @property
    def mean(self) -> float:
        return self.total / self.count

    def plus(self, values: Floats, rows: Ints) -> "Tally":
        """With a few more cells."""
        there = np.isfinite(values)
        return Tally(
            self.count + int(there.sum()),
            self.total + float(values[there].sum(dtype=float)),
            np.append(self.sample, values[there]),
            np.append(self.sampled, rows[there]),
        )

    def minus(self, value: float, row: int) -> "Tally":
        """Without one of its figures."""
        kept = self.sampled != row
        return Tally(self.count - 1, self.total - value, self.sample[kept], self.sampled[kept])


class Stretch:
    """One column's cells in `rows`, which are in order."""

    def __init__(self, column: Any, rows: Ints) -> None:
        self._column, self._rows = column, rows
        self._tally: Tally | None = None

    def cells(self) -> Any:
        rows = self._rows
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            return self._column[rows[0] : rows[-1] + 1]
        return self._column.take(rows)

    def figures(self) -> Floats:
        """The cells that are no gaps. They are not kept, for that would copy the table."""
        cells: Floats = self.cells().astype(float, copy=False)
        return cells if (there := np.isfinite(cells)).all() else cells.compress(there)

    @property
    def tally(self) -> Tally:
        self._tally = self._tally or self._counted()
        return self._tally

    def _counted(self) -> Tally:
        cells, places = self.cells(), None
        if not np.isfinite(total := cells.sum(dtype=float)):
            places = np.flatnonzero(np.isfinite(cells))
            cells = cells.take(places)
            total = cells.sum()
        step = len(cells) // _SAMPLE + 1
        sampled = self._rows[::step] if places is None else self._rows[places[::step]]
        return Tally(len(cells), float(total), cells[::step].astype(float), sampled)

    def tally_before(self, stop: int) -> Tally:
        """The tally of the first `stop` cells, which are most: that of all comes with it."""
        head, tail = Stretch(self._column, self._rows[:stop]).tally, self._rows[stop:]
        self._tally = head.plus(self._column[tail], tail)
        return head

    def statistics(self, rare: bool) -> Iterator[tuple[str, float]]:
        """By name, and each worked out only when it is reached."""
        if self.tally.count:
            yield from (("sum", self.tally.total), ("mean", self.tally.mean))
            yield "median", self._median
            yield from self._rare if rare else ()

    @cached_property
    def largest(self) -> float:
        """In absolute value."""
        figures = self.figures()
        return float(max(figures.max(), -figures.min()))

    @cached_property
    def _median(self) -> float:
        return float(np.median(self.figures()))

    @cached_property
    def _rare(self) -> list[tuple[str, float]]:
        values, count, mean = self.figures(), self.tally.count, np.float64(self.tally.mean)
        found = [("count", count), ("range", np.ptp(values))]
        found += [("quantile", figure) for figure in np.quantile(values, [0, 0.25, 0.75, 1])]
        for sd in (values.std(), values.std(ddof=1)) if count > 1 else ():
            spreads = sd, sd**2, sd / count**0.5, sd / mean, 100 * sd / mean
            found += [("spread", figure) for figure in spreads if figure]
        return found
