"""Whether a row's figures are sums, means or other statistics of other rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Floats, Ints

_EXACT = 1e-9
# Totals are often worked out before the figures above them are rounded.
_ROUNDING = 2e-3
_MOST_COLUMNS = 40
_LONGEST_GROUP = 2000
_MOST_FOUND = 60


class Figures:
    """The numeric columns of a table. Rows are given by position."""

    def __init__(self, frame: pd.DataFrame) -> None:
        names = [name for name, kind in frame.dtypes.items() if kind.kind in "if"]
        self._columns = [frame[name].to_numpy() for name in names[:_MOST_COLUMNS]]

    def of(self, row: int) -> list[tuple[float, Any]]:
        """Each figure of the row, with its column."""
        return [(float(c[row]), c) for c in self._columns if np.isfinite(c[row])]

    def agrees(self, row: int, span: Ints) -> bool:
        """Whether half of the figures are, to rounding, a sum or an average over `span`."""
        found = [any(self._statistics_of(*figure, span)) for figure in self.of(row)]
        return 2 * sum(found) >= len(found) and self._stands_out(row, span, found)

    def statistics(self, row: int, span: Ints) -> set[str]:
        """The statistics over `span` that the row gives, the same in every column."""
        found = []
        for figure in self.of(row):
            found.append(set(self._statistics_of(*figure, span, rare=True)))
            if not set.intersection(*found):
                return set()
        return set.intersection(*found) if found else set()

    def _statistics_of(
        self, value: float, column: Any, span: Ints, rare: bool = False
    ) -> Iterator[str]:
        # A whole number may be rounded too, but hardly by more than a fiftieth.
        slack = _unit(value) / 2 if value % 1 else min(0.5, 0.02 * abs(value))
        slack += _EXACT * abs(value)
        for name, figure in _statistics(_present(column, span), rare):
            if abs(figure - value) <= max(slack, _ROUNDING * abs(value) * (name == "sum")):
                yield name

    def _stands_out(self, row: int, span: Ints, found: list[bool]) -> bool:
        """Whether the agreement says anything: a year or a constant is often its own mean."""
        figures = (figure for figure, agrees in zip(self.of(row), found, strict=True) if agrees)
        differs = np.any if all(found) else np.all
        return (len(span) == 1 and bool(found) and all(found)) or any(
            differs(_present(c, span) != v) for v, c in figures
        )

    def closing_chances(self, rows: Ints, first: int) -> Floats:
        """For each of `rows[first:]`, the `chance` that it sums up those before it."""
        tail = rows[first:]
        hits = np.zeros(len(tail))
        figures = np.zeros(len(tail))
        for column in self._columns if len(tail) else ():
            head, values = _present(column, rows[:first]), column[tail].astype(float)
            there = np.isfinite(values)
            known = np.where(there, values, 0)
            sums = head.sum(dtype=float) + np.cumsum(known) - known
            means = sums / (len(head) + np.cumsum(there) - there)
            slack = np.maximum(0.5, _ROUNDING * abs(values))
            hits += np.minimum(abs(sums - values), abs(means - values)) <= slack
            figures += there
        chances = np.full(len(tail), np.inf)
        for place in np.flatnonzero((2 * hits >= figures) & (hits > 0)):
            chances[place] = self.chance(tail[place], rows[: first + place])
        return chances

    def chance(self, row: int, span: Ints) -> float:
        """Roughly how often an observation would be so near the sums or means; inf if it is not."""
        figures = self.of(row)
        sums, means, exact = [], [], 0
        for value, column in figures:
            values = _present(column, span)
            if len(values) < 2:
                continue
            total, unit = float(values.sum(dtype=float)), _unit(value)
            mean, sample = total / len(values), values[:: len(values) // 1000 + 1].astype(float)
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
            if exact == len(figures) and len(span) > 3 and (exact > 1 or (sums and chance < 0.1)):
                return min(chance, 1e-3)
            return chance if exact or len(figures) > 1 else 5 * chance
        # Beside totals there may be rates, which are neither.
        strong = [chance for chance in sums if chance < 0.05]
        return float(np.prod(strong)) if len(strong) >= max(2, len(figures) / 2) else np.inf

    def matches_within(self, rows: Ints) -> list[int]:
        """Rows that are the sum or mean of all the others, or each of a group above it."""
        if len(rows) < 5 or not self._columns:
            return []
        return self._of_all_others(rows) or self._of_groups(rows)

    def _of_all_others(self, rows: Ints) -> list[int]:
        near = rows
        for column in self._columns:
            values = _present(column, rows)
            if len(values) < 2 or not len(near):
                continue
            total, cells = values.sum(dtype=float), _taken(column, near)
            slack = min(map(_unit, values[:20].tolist()))
            mean, half = total / len(values), total / 2
            off = (cells < mean - slack) | (cells > mean + slack)
            near = near[~(off & ((cells < half - 2 * slack) | (cells > half + 2 * slack)))]
        found = []
        for row in near.tolist() if len(near) <= _MOST_FOUND else ():
            others = rows[rows != row]
            if self.chance(row, others) * len(rows) < 1e-3 or self._is_centre(row, others):
                found.append(row)
        return found

    def _is_centre(self, row: int, others: Ints) -> bool:
        varied = [(v, rest) for v, c in self.of(row) if len(set(rest := _present(c, others))) > 1]
        exact = (abs(rest.mean() - value) <= _EXACT * abs(rest).max() for value, rest in varied)
        return len(varied) > 1 and len(self.of(row)) == len(self._columns) and all(exact)

    def _of_groups(self, rows: Ints) -> list[int]:
        found: list[int] = []
        chance, start = 1.0, 0
        while len(rows) - start > 2 and len(found) < _MOST_FOUND:
            window = rows[start : start + _LONGEST_GROUP]
            cells = np.column_stack([column[window] for column in self._columns]).astype(float)
            there = np.isfinite(cells)
            known = np.where(there, cells, 0)
            sums = np.cumsum(known, axis=0) - known
            means = sums / (np.cumsum(there, axis=0) - there)
            slack = np.where(there, _EXACT + 1e-5 * abs(cells), np.inf)
            agree = (abs(sums - known) <= slack).all(1) | (~(abs(means - known) > slack)).all(1)
            places = (np.flatnonzero(agree[2:]) + 2)[:5].tolist()
            chances = {place: self.chance(window[place], window[:place]) for place in places}
            place = next((place for place in places if chances[place] < 0.2), None)
            if place is None:
                break
            found.append(int(window[place]))
            chance, start = chance * chances[place] * 2, start + place + 1
        return found if chance < 1e-4 else []


def _taken(column: Any, rows: Ints) -> Any:
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return column[rows[0] : rows[-1] + 1]
    return column[rows]


def _present(column: Any, rows: Ints) -> Any:
    values = _taken(column, rows)
    if values.dtype.kind == "f" and not (there := np.isfinite(values)).all():
        return values[there]
    return values


def _unit(value: float) -> float:
    """The last decimal place that the number uses."""
    digits = np.format_float_positional(value, precision=12, fractional=False).partition(".")[2]
    return 10.0 ** -len(digits.rstrip("0"))


def _statistics(values: Any, rare: bool) -> Iterator[tuple[str, float]]:
    if not (count := len(values)):
        return
    values = values.astype(float, copy=False)
    mean = values.mean()
    yield from (("sum", values.sum()), ("mean", mean))
    yield "median", np.median(values)  # Slow, so not worked out unless it is asked for.
    if rare:
        yield from (("count", count), ("range", np.ptp(values)))
        yield from (("quantile", figure) for figure in np.quantile(values, [0, 0.25, 0.75, 1]))
        for sd in (values.std(), values.std(ddof=1)) if count > 1 else ():
            spreads = sd, sd**2, sd / count**0.5, sd / mean, 100 * sd / mean
            yield from (("spread", figure) for figure in spreads if figure)
