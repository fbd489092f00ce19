"""Whether a row's figures are sums, means or other statistics of other rows."""

import math
from collections.abc import Iterator
from functools import lru_cache
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from influmodels._types import Bools, Floats, Ints
from influmodels.files.cutting import side_by_side
from influmodels.files.tallies import Stretch, Tally

_EXACT = 1e-9
# Totals are often worked out before the figures above them are rounded.
_ROUNDING = 2e-3
_MOST_COLUMNS = 40
_LONGEST_GROUP = 2000
_MOST_FOUND = 60
_SPANS_KEPT = 8
_LONG = 100_000


class Figures:
    """The numeric columns of a table. Rows are given by position."""

    def __init__(self, frame: pd.DataFrame) -> None:
        names = [name for name, kind in frame.dtypes.items() if kind.kind in "if"]
        self._columns = [frame[name].to_numpy() for name in names[:_MOST_COLUMNS]]
        self._spans: dict[int, list[Stretch]] = {}

    def of(self, row: int) -> dict[int, float]:
        """The row's figures, by column."""
        cells = (float(column[row]) for column in self._columns)
        return {place: cell for place, cell in enumerate(cells) if math.isfinite(cell)}

    def peaks(self) -> list[int]:
        """The rows with the greatest figure of a few columns, as a total of many rows would be."""
        return [int((column == np.fmax.reduce(column)).argmax()) for column in self._columns[-3:]]

    def _over(self, span: Ints) -> list[Stretch]:
        """The columns over `span`. Row after row is held against the same few, so they are kept."""
        found = self._spans.pop(id(span), None) or [Stretch(c, span) for c in self._columns]
        self._spans[id(span)] = found
        if len(self._spans) > _SPANS_KEPT:
            del self._spans[next(iter(self._spans))]
        return found

    def _beside(self, row: int, span: Ints) -> list[tuple[float, Stretch]]:
        """Each figure of the row, with its column over `span`."""
        over = self._over(span)
        return [(value, over[place]) for place, value in self.of(row).items()]

    def agrees(self, row: int, span: Ints) -> bool:
        """Whether half of the figures are, to rounding, a sum or an average over `span`."""
        figures, agreeing = self._beside(row, span), []
        for tried, figure in enumerate(figures, 1):
            if any(_statistics_of(*figure)):
                agreeing.append(figure)
            elif 2 * (tried - len(agreeing)) > len(figures):
                return False
        every = len(agreeing) == len(figures) > 0
        # The agreement has to say something: a year or a constant is often its own mean.
        differs = np.any if every else np.all
        return (every and len(span) == 1) or any(differs(s.figures() != v) for v, s in agreeing)

    def statistics(self, row: int, span: Ints) -> set[str]:
        """The statistics over `span` that the row gives, the same in every column."""
        found = []
        for figure in self._beside(row, span):
            found.append(set(_statistics_of(*figure, rare=True)))
            if not set.intersection(*found):
                return set()
        return set.intersection(*found) if found else set()

    def plain_subtotals(self, rows: Ints, data: Ints, cuts: Ints) -> Bools:
        """Whether each of `rows` has the sums or means of its group in all its figures.

        The groups lie between the `cuts` of `data`. This takes thousands of them at once.
        """
        agree, stands_out = np.diff(cuts) > 1, np.zeros(len(rows), dtype=bool)
        firsts = np.minimum(cuts[:-1], cuts[-1] - 1)

        def compare(column: Any) -> tuple[Bools, Bools]:
            cells, values = column.take(data[: cuts[-1]]), column[rows]
            there = np.isfinite(cells)
            counts = np.diff(cuts) if there.all() else np.add.reduceat(there, firsts, dtype=int)
            sums = np.add.reduceat(cells if there.all() else np.where(there, cells, 0), firsts)
            miss = np.minimum(abs(sums - values), abs(sums / np.maximum(counts, 1) - values))
            close = miss <= _ROUNDING * abs(values)
            return close | np.isnan(values), close & (abs(cells[firsts] - values) > miss)

        for close, differs in side_by_side(compare, self._columns) if cuts[-1] else ():
            agree, stands_out = agree & close, stands_out | differs
        return agree & stands_out

    def closing_chances(self, rows: Ints, first: int) -> Floats:
        """For each of `rows[first:]`, the `chance` that it sums up those before it."""
        tail = rows[first:]
        chances = np.full(len(tail), np.inf)
        if not len(tail) or not self._columns:
            return chances
        cells = self._cells(tail)
        each = side_by_side if first > _LONG else map
        heads = list(each(methodcaller("tally_before", first), self._over(rows)))
        sums, means = _so_far(cells, [h.total for h in heads], [h.count for h in heads])
        slack = np.maximum(0.5, _ROUNDING * abs(cells))
        hits = (np.minimum(abs(sums - cells), abs(means - cells)) <= slack).sum(axis=1)
        for place in np.flatnonzero((2 * hits >= np.isfinite(cells).sum(axis=1)) & (hits > 0)):
            figures = [
                (value, heads[column].plus(cells[:place, column], tail[:place]))
                for column, value in self.of(tail[place]).items()
            ]
            chances[place] = _chance(figures, first + int(place))
        return chances

    def chance(self, row: int, span: Ints) -> float:
        """Roughly how often an observation would be so near the sums or means; inf if it is not."""
        return _chance([(value, s.tally) for value, s in self._beside(row, span)], len(span))

    def matches_within(self, rows: Ints) -> list[int]:
        """Rows that are the sum or mean of all the others, or each of a group above it."""
        if len(rows) < 5 or not self._columns:
            return []
        return self._of_all_others(rows) or self._of_groups(rows)

    def _cells(self, rows: Ints) -> Floats:
        return np.column_stack([column[rows] for column in self._columns]).astype(float)

    def _of_all_others(self, rows: Ints) -> list[int]:
        # Among dummies nearly every row is near the means, as the first few show.
        if len(rows) > _LONG and len(self._near(rows[: _LONG // 20], rows)) > _MOST_FOUND:
            return []
        near = self._near(rows, rows)
        found = []
        for row in near.tolist() if len(near) <= _MOST_FOUND else ():
            others = [(value, s.tally.minus(value, row)) for value, s in self._beside(row, rows)]
            if _chance(others, len(rows) - 1) * len(rows) < 1e-3 or self._is_centre(row, rows):
                found.append(row)
        return found

    def _near(self, near: Ints, rows: Ints) -> Ints:
        """Those of `near` whose figures are all close to the mean or half the sum over `rows`."""
        for column, stretch in zip(self._columns, self._over(rows), strict=True):
            if not len(near) or stretch.tally.count < 2:
                continue
            tally, cells = stretch.tally, Stretch(column, near).cells()
            first = Stretch(column, rows[:_LONGEST_GROUP]).figures()
            slack = min(map(_unit, (first if len(first) else tally.sample)[:20].tolist()))
            mean, half = tally.mean, tally.total / 2
            off = (cells < mean - slack) | (cells > mean + slack)
            near = near.compress(~(off & ((cells < half - 2 * slack) | (cells > half + 2 * slack))))
        return near

    def _is_centre(self, row: int, rows: Ints) -> bool:
        """Whether the row is the mean of the others in every column in which they vary."""
        figures, varied = self._beside(row, rows), 0
        for value, stretch in figures if len(figures) == len(self._columns) else ():
            others = stretch.tally.minus(value, row)
            slack = _EXACT * stretch.largest
            if others.count and (abs(others.sample - others.mean) > slack).any():
                if abs(others.mean - value) > slack:
                    return False
                varied += 1
        return varied > 1

    def _of_groups(self, rows: Ints) -> list[int]:
        found: list[int] = []
        chance, start = 1.0, 0
        while len(rows) - start > 2 and len(found) < _MOST_FOUND:
            window = rows[start : start + _LONGEST_GROUP]
            cells = self._cells(window)
            sums, means = _so_far(cells)
            there = np.isfinite(cells)
            known = np.where(there, cells, 0)
            slack = np.where(there, _EXACT + 1e-5 * abs(cells), np.inf)
            agree = (abs(sums - known) <= slack).all(1) | (~(abs(means - known) > slack)).all(1)
            places = (np.flatnonzero(np.asarray(agree)[2:]) + 2)[:5].tolist()
            chances = {place: self.chance(window[place], window[:place]) for place in places}
            place = next((place for place in places if chances[place] < 0.2), None)
            if place is None:
                break
            found.append(int(window[place]))
            chance, start = chance * chances[place] * 2, start + place + 1
        return found if chance < 1e-4 else []


def _so_far(cells: Floats, totals: ArrayLike = 0, counts: ArrayLike = 0) -> tuple[Floats, Floats]:
    """The sum and mean of the figures above each cell, and of those that came before them all."""
    there = np.isfinite(cells)
    known = np.where(there, cells, 0)
    sums = np.add(totals, np.cumsum(known, axis=0)) - known
    return sums, sums / (np.add(counts, np.cumsum(there, axis=0)) - there)


def _statistics_of(value: float, stretch: Stretch, rare: bool = False) -> Iterator[str]:
    # A whole number may be rounded too, but hardly by more than a fiftieth.
    slack = _unit(value) / 2 if value % 1 else min(0.5, 0.02 * abs(value))
    slack += _EXACT * abs(value)
    for name, figure in stretch.statistics(rare):
        if abs(figure - value) <= max(slack, _ROUNDING * abs(value) * (name == "sum")):
            yield name


def _chance(figures: list[tuple[float, Tally]], rows: int) -> float:
    sums, means, exact = [], [], 0
    for value, tally in figures:
        if tally.count < 2:
            continue
        total, mean, sample, unit = tally.total, tally.mean, tally.sample, _unit(value)
        if min(abs(total - value), abs(mean - value)) > max(unit, _ROUNDING * abs(value)):
            continue
        finest = min(unit, *map(_unit, sample[:20].tolist()))
        ties = np.mean(sample == value)
        if abs(total - value) <= max(unit / 2, min(_ROUNDING * abs(value), 2 * finest)):
            miss, spread = abs(total - value), max(np.ptp(sample), abs(total))
            sums.append(min(1, max(ties, max(2 * miss, finest) / spread)) if spread else 1)
        elif abs(mean - value) <= 0.501 * unit:
            miss, spread = abs(mean - value), 2.5 * sample.std()
            means.append(min(1, max(ties, max(2 * miss, finest) / spread)) if spread else 1)
        else:
            continue
        exact += bool(spread and np.ptp(sample)) and miss <= _EXACT * max(spread, abs(value))
    if len(sums) + len(means) == len(figures) > 0:
        chance = float(np.prod(sums + means))
        # Small whole numbers make any agreement likely, yet it is there to be seen.
        if exact == len(figures) and rows > 3 and (exact > 1 or (sums and chance < 0.1)):
            return min(chance, 1e-3)
        return chance if exact or len(figures) > 1 else 5 * chance
    # Beside totals there may be rates, which are neither.
    strong = [chance for chance in sums if chance < 0.05]
    return float(np.prod(strong)) if len(strong) >= max(2, len(figures) / 2) else np.inf


@lru_cache(maxsize=1024)
def _unit(value: float) -> float:
    """The last decimal place that the number uses."""
    digits = np.format_float_positional(value, precision=12, fractional=False).partition(".")[2]
    return 10.0 ** -len(digits.rstrip("0"))
