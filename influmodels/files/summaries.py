"""Find the rows that sum up other rows: by their arithmetic, and by their label or place."""

import re

import numpy as np
import pandas as pd

from influmodels._types import Ints
from influmodels.files.arithmetic import Figures
from influmodels.files.calling import BARE, CALLED, called_rows, is_called
from influmodels.files.numerals import pattern_of

# These are also states, countries and first names, so alone they prove nothing.
_STATISTIC = re.compile(
    r"(?:s\.?[de]\.?m?\.?|std\.?|st(?:d|andard)?\.? ?(?:dev|err|abw).*|var(?:iance)?|range|iqr"
    r"|skew.*|kurt.*"
    r"|q[13]|%? ?(?:cv|rsd) ?\(?%?\)?|min(?:imum)?|max(?:imum)?|count|n|all|\d\d ?%.*) ?[:=]?",
    re.IGNORECASE,
)
_TAIL, _ENDS = 20, 1000
# The chance that an observation would agree so well: small enough to act on, or to mention.
_SURE, _NOTABLE = 1e-3, 0.02


def find_summaries(frame: pd.DataFrame) -> tuple[list[int], list[int]]:
    """The positions of the rows to leave out, and of those that only may be summaries."""
    with np.errstate(all="ignore"):
        table = _Table(frame)
        dropped, doubted = table.labelled()
        data = np.delete(np.arange(len(frame)), dropped) if dropped else np.arange(len(frame))
        closing, unsure = table.closing(data)
        if closing or unsure:
            data = data[: -len(closing or unsure)]
        doubted += unsure + table.figures.matches_within(data)
    left_out = {*dropped, *closing}
    return sorted(left_out), sorted(set(doubted) - left_out)


def label_of(frame: pd.DataFrame, row: int) -> str:
    """What a message should show of a row."""
    cells = [cell for _, column in frame.items() if pd.notna(cell := column.iat[row])]
    texts = [cell for cell in cells if isinstance(cell, str)]
    figures = ", ".join(f"{cell:g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return [*filter(CALLED.search, texts), *texts, figures][0]


class _Table:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.figures = Figures(frame)
        self._lines = frame.index.to_numpy()
        texts = [name for name, kind in frame.dtypes.items() if kind.kind == "O"]
        self._labels = [frame[name] for name in texts[:3]]
        self._fetched: dict[int, list[str]] = {}

    def _texts(self, row: int) -> list[str]:
        if row in self._fetched:
            return self._fetched[row]
        return [cell for column in self._labels if isinstance(cell := column.iat[row], str)]

    def _fetch(self, rows: Ints) -> None:
        """One by one, pandas is slow to give cells."""
        rows = rows.clip(0, len(self._lines) - 1)
        columns = (column.take(rows).tolist() for column in self._labels)
        for row, *cells in zip(rows.tolist(), *columns, strict=True):
            self._fetched[row] = [cell for cell in cells if isinstance(cell, str)]

    def _is_bare(self, row: int) -> bool:
        """Whether a label says Total or Mean, and no more."""
        return any(map(BARE.fullmatch, self._texts(row)))

    def _is_named(self, row: int) -> bool:
        return any(is_called(text) or _STATISTIC.fullmatch(text) for text in self._texts(row))

    def labelled(self) -> tuple[list[int], list[int]]:
        """Rows called totals or means, wherever they are: those that add up, and the rest."""
        marked = np.zeros(len(self._lines), dtype=bool)
        peaks = self.figures.peaks() if self._labels else []
        for column in self._labels:
            marked[called_rows(column, peaks)] = True
        called = np.flatnonzero(marked)
        if not len(called) or 2 * len(called) > len(marked) + _TAIL:
            return [], []
        # Where such a word is the level of a factor, the first few rows show it.
        if len(called) > _ENDS and not self._adding_up(called[: 2 * _TAIL], called[3 * _TAIL])[0]:
            return [], []
        return self._adding_up(called, len(marked))

    def _adding_up(self, called: Ints, count: int) -> tuple[list[int], list[int]]:
        """The same as `labelled`, judged by the first `count` rows."""
        if len(called) > 2 * _TAIL:
            self._fetch(np.concatenate([called - 1, called, called + 1]))
        runs = self._runs(called.tolist())
        data = np.delete(np.arange(count), [row for run in runs for row in run if row < count])
        cuts = [0, *np.searchsorted(data, [run[0] for run in runs]).tolist(), len(data)]
        plain = np.zeros(len(runs), dtype=bool)
        if len(runs) > _TAIL:
            firsts = np.array([run[0] for run in runs])
            plain = self.figures.plain_subtotals(firsts, data, np.array(cuts[:-1]))
        agreed: list[list[int]] = []
        failed: list[list[int]] = []
        lone = []  # Beside a group of one row, which agrees too easily to count.
        for place, run in enumerate(runs):
            # The first few show whether such rows are summaries at all.
            if plain[place] and len(run) == 1 and len(agreed) >= _TAIL > len(failed):
                agreed.append(run)
                continue
            above, below = (data[cuts[p] : cuts[p + 1]] for p in (place, place + 1))
            spans = [above, below, data[: cuts[place + 1]], data]
            if found := self._agreeing(run, [span for span in spans if len(span) > 1]):
                agreed.append(found)
            elif found := self._agreeing(run, [span for span in spans[:2] if len(span) == 1]):
                lone.append(found)
            elif len(failed) > _TAIL + len(agreed):
                return [], []
            else:
                failed.append(run)
        if not agreed or len(failed) > len(agreed) + len(lone):
            return [], []
        dropped = [row for run in agreed + lone for row in run]
        doubted = [row for run in failed for row in run if self._is_bare(row)]
        # A few rows below the last summary are likely to be more of the same.
        after = range(max(dropped) + 1, len(self._lines))
        above = data[data < max(dropped)]
        if len(after) < min(_TAIL, len(above)):
            doubted += [row for row in after if not self._is_usual(row, above)]
        return dropped, doubted

    def _runs(self, called: list[int]) -> list[list[int]]:
        """Each such row with its neighbours, such as the n above a mean and the SD below it."""
        runs: list[list[int]] = []
        for row in called:
            done = runs[-1][-1] + 1 if runs else 0
            if row < done:
                continue
            start, stop = row, row + 1
            while stop < min(len(self._lines), row + _TAIL) and self._is_named(stop):
                stop += 1
            while start > max(done, row - _TAIL) and self._is_named(start - 1):
                start -= 1
            runs.append(list(range(start, stop)))
        return runs

    def _agreeing(self, run: list[int], spans: list[Ints]) -> list[int]:
        """The run, if it sums up one of the spans; less any rows at its ends that are data."""
        called = [row for row in run if any(map(is_called, self._texts(row)))]
        if len({tuple(self._texts(row)) for row in called}) < len(called):
            return []  # Rows of one level, such as the totals of several years.
        for span in spans:
            # A neighbour that is called Max or SD may belong to the span.
            for first in range(run[0], called[0] + 1):
                own = np.union1d(span, np.arange(run[0], first)) if first > run[0] else span
                if any(self._sums_up(row, own) for row in called):
                    rows = [row for row in run if row >= first]
                    closes = run[-1] == len(self._lines) - 1
                    return [
                        row
                        for row in rows
                        if self._is_bare(row)
                        or (closes and row >= called[0])
                        or self._sums_up(row, own)
                        or self.figures.statistics(row, own)
                    ]
        return []

    def _sums_up(self, row: int, span: Ints) -> bool:
        """'Total sales' or 'Mean Streets' may be an observation, so it needs better figures."""
        if not self.figures.agrees(row, span):
            return False
        return len(span) == 1 or self._is_bare(row) or self.figures.chance(row, span) < 0.2

    def closing(self, rows: Ints) -> tuple[list[int], list[int]]:
        """The last rows, if they sum up those above them; else any that seem meant to."""
        first = max(len(rows) - _TAIL, 3)
        last = rows[first:].tolist()
        named = [self._is_named(row) for row in last]
        for place, chance in enumerate(self.figures.closing_chances(rows, first)):
            data, block = rows[: first + place], last[place:]
            if all(named[place:]) and self._are_statistics(block, data):
                return block, []
            if chance <= 1 and self._is_apart(block[0], data):
                chance *= 0.01
            if chance > _NOTABLE:
                continue
            rest = zip(block[1:], named[place + 1 :], strict=True)
            closes = all(is_named or self.figures.statistics(row, data) for row, is_named in rest)
            if closes and chance <= _SURE and not self._is_usual(block[0], data):
                return block, []
            if closes or chance <= _SURE**2:
                return [], block
        for place, row in enumerate(last):
            if self._is_appended(row, rows[: first + place]):
                return [], last[place:]
        tail = [row for place, row in enumerate(last) if all(named[place:])]
        meant = [
            row for row in tail if self._is_bare(row) or self._is_apart(row, rows[: -len(tail)])
        ]
        return [], tail if meant and not self._is_usual(meant[0], rows[: -len(tail)]) else []

    def _is_appended(self, row: int, data: Ints) -> bool:
        """Whether a word follows a blank row, in a column that so far only counted the rows."""
        if not self._labels or not self._is_apart(row, data):
            return False
        *above, label = self._labels[0].iloc[[*data[-_ENDS:], row]].fillna("").tolist()
        counted = all("9" in pattern_of(cell) for cell in above)
        follows_blank = self._lines[row] > self._lines[row - 1] + 1
        return counted and bool(label and follows_blank) and not self._is_usual(row, data)

    def _are_statistics(self, block: list[int], data: Ints) -> bool:
        """Whether rows that are called Min, SD or n are that, and not people or states."""
        if any(self._is_usual(row, data) for row in block):
            return False
        found = [self.figures.statistics(row, data) for row in block]
        # Many an observation is the least or the median in a column or two.
        telling = bool(found[0] - {"quantile", "median"}) and len(self.figures.of(block[0])) > 1
        return bool(found[0]) and (
            telling or sum(map(bool, found)) > 1 or self._is_apart(block[0], data)
        )

    def _is_apart(self, row: int, data: Ints) -> bool:
        """Whether a blank row comes before it and no other, or it alone has no label."""
        steps = np.diff(self._lines[data[-_TAIL:]])
        if self._lines[row] - self._lines[row - 1] > steps.max(initial=1):
            return True
        unlabelled = not self._texts(row) and bool(self._labels)
        return unlabelled and bool(self._labels[0].iloc[data[-_TAIL:]].notna().all())

    def _is_usual(self, row: int, data: Ints) -> bool:
        """Whether all the row's labels are levels, or are built like those above it."""
        usual = []
        for column in self._labels:
            if isinstance(cell := column.iat[row], str):
                above = column.iloc[data[-_ENDS:]].dropna().tolist()
                usual.append(pattern_of(cell) in set(map(pattern_of, above)))
        return bool(usual) and all(usual)
