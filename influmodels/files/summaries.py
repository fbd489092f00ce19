"""Find the rows that sum up other rows: by their arithmetic, and by their label or place."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from influmodels.files.arithmetic import Figures
from influmodels.files.numerals import pattern_of

_TOTALS = (
    "(?:sub|sous|grand)?-?totale?s?|totaal|totalt|sum(?:me|ma|a)?|somme|soma|(?:ins)?gesamt"
    "|(?:gesamt|zwischen)(?:summe|ergebnis)|итого|всего|razem|celkem|toplam|yhteensä|overall"
    "|means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|m[eé]dia|gemiddelde|среднее"
    "|median"
)
_IDEOGRAPHS = "合計|合计|总计|總計|小計|小计|平均|합계|평균"
_SUMMARY = re.compile(rf"(?:^|[ (])(?:{_TOTALS})(?:$|[ :(.])|{_IDEOGRAPHS}", re.IGNORECASE)
_BARE_SUMMARY = re.compile(rf"(?:grand )?(?:{_TOTALS}|{_IDEOGRAPHS}) ?(?:\(.*\))?:?", re.IGNORECASE)
# These are also states, countries and first names, so alone they prove nothing.
_STATISTIC = re.compile(
    r"(?:s\.?[de]\.?m?|std?\.? ?(?:dev|err)?[\w.]*|standard.*|var(?:iance)?"
    r"|%? ?(?:cv|rsd) ?\(?%?\)?"
    r"|min(?:imum)?|max(?:imum)?|range|iqr|q[13]|count|n|all|\d\d ?%.*) ?[:=]?",
    re.IGNORECASE,
)
_TAIL, _TOP = 20, 1000
# The chance that an observation would agree so well: small enough to act on, or to mention.
_SURE, _NOTABLE = 1e-3, 0.02


def find_summaries(frame: pd.DataFrame) -> tuple[list[int], list[int]]:
    """The positions of the rows to leave out, and of those that only may be summaries."""
    with np.errstate(all="ignore"):
        table = _Table(frame)
        dropped, doubted = table.labelled_within()
        data = np.delete(np.arange(len(frame)), dropped)
        closing, unsure = table.closing(data)
        data = data[: len(data) - len(closing)]
        doubted += unsure or table.figures.matches_within(data)
    left_out = {*dropped, *closing}
    return sorted(left_out), sorted(set(doubted) - left_out)


def label_of(frame: pd.DataFrame, row: int) -> str:
    """What a message should show of a row."""
    cells = frame.iloc[row].dropna().tolist()
    texts = [cell for cell in cells if isinstance(cell, str)]
    named = [text for text in texts if _SUMMARY.search(text)]
    return (
        named or texts or [", ".join(f"{c:g}" if isinstance(c, float) else str(c) for c in cells)]
    )[0]


class _Table:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.figures = Figures(frame)
        self.lines = frame.index.to_numpy()
        texts = [name for name, kind in frame.dtypes.items() if kind.kind == "O"]
        self.labels = [frame[name] for name in texts[:3]]

    def _texts(self, row: int) -> list[str]:
        return [cell for column in self.labels if isinstance(cell := column.iloc[row], str)]

    def _is_named(self, row: int) -> bool:
        return any(_SUMMARY.search(t) or _STATISTIC.fullmatch(t) for t in self._texts(row))

    def labelled_within(self) -> tuple[list[int], list[int]]:
        """Rows called totals or means, wherever they are: those that add up, and the rest."""
        count = len(self.lines)
        called = sorted({row for column in self.labels for row in _called_summary(column)})
        if not called or 2 * len(called) > count + _TAIL:
            return [], []
        runs = self._runs(called)
        is_data = np.ones(count, dtype=bool)
        is_data[[row for run in runs for row in run]] = False
        data = np.flatnonzero(is_data)
        cuts = [0, *np.searchsorted(data, [run[0] for run in runs]).tolist(), len(data)]
        groups = [data[start:stop] for start, stop in pairwise(cuts)]
        agreed: list[list[int]] = []
        failed: list[list[int]] = []
        lone = []  # Below a group of one row, which agrees too easily to count.
        for place, run in enumerate(runs):
            if len(failed) > _TAIL + len(agreed):
                return [], []  # The level of a factor.
            above, below = groups[place : place + 2]
            spans = [above, below, data[: cuts[place + 1]], data]
            if found := self._agreeing(run, [span for span in spans if len(span) > 1]):
                agreed.append(found)
            elif found := self._agreeing(run, [span for span in spans[:2] if len(span) == 1]):
                lone.append(found)
            else:
                failed.append(run)
        if not agreed or len(failed) > len(agreed) + len(lone):
            return [], []
        dropped = [row for run in agreed + lone for row in run]
        return dropped, [row for run in failed for row in run if self._is_bare(row)]

    def _runs(self, called: list[int]) -> list[list[int]]:
        """Each such row with its neighbours, such as the SD and n below a mean."""
        runs: list[list[int]] = []
        for row in called:
            if runs and row <= runs[-1][-1]:
                continue
            stop = row + 1
            while stop < min(len(self.lines), row + _TAIL) and self._is_named(stop):
                stop += 1
            runs.append(list(range(row, stop)))
            if len(runs) == _TAIL * 50 and 4 * len(called) > len(self.lines):
                break
        return runs

    def _agreeing(self, run: list[int], spans: list[np.ndarray]) -> list[int]:
        """The run, if its first row sums up one of the spans; less any that may be data."""
        for span in spans:
            if self.figures.agrees(run[0], span):
                closes = run[-1] == len(self.lines) - 1
                return [
                    row
                    for row in run
                    if closes or self._is_bare(row) or self.figures.agrees(row, span, anyhow=True)
                ]
        return []

    def _is_bare(self, row: int) -> bool:
        return any(map(_BARE_SUMMARY.fullmatch, self._texts(row)))

    def closing(self, rows: np.ndarray) -> tuple[list[int], list[int]]:
        """The last rows, if they sum up those above them; else any that seem meant to."""
        first = max(len(rows) - _TAIL, 2)
        chances = self.figures.closing_chances(rows, first)
        for start in range(first, len(rows)):
            data, block = rows[:start], rows[start:].tolist()
            chance = chances[start - first]
            named = self._is_named(block[0]) and not self._is_usual(block[0], data)
            if chance > 1 and not named:
                continue
            if named and self.figures.agrees(block[0], data, anyhow=True, wholly=True):
                chance = min(chance, 1) * (_SURE if self._is_apart(block[0], data) else 1)
                chance = min(chance, _SURE) if len(self.figures.of(block[0])) > 1 else chance
            elif self._is_apart(block[0], data):
                chance *= 0.01
            if chance > _NOTABLE or (start < 3 and not named):
                continue
            known = [
                self._is_named(row) or self.figures.agrees(row, data, anyhow=True) for row in block
            ]
            if chance <= _SURE and all(known) and not self._is_usual(block[0], data):
                return block, []
            if all(known) or chance <= _SURE**2:
                return [], block
        last = rows[-_TAIL:].tolist()
        tail = [row for row in last if all(map(self._is_named, last[last.index(row) :]))]
        meant = [row for row in tail if self._is_meant(row) and row >= 2]
        return [], tail if meant and not self._is_usual(meant[0], rows[: -len(tail)]) else []

    def _is_meant(self, row: int) -> bool:
        return self._is_bare(row) or any(map(_SUMMARY.match, self._texts(row)))

    def _is_apart(self, row: int, data: np.ndarray) -> bool:
        """Whether a blank row comes before it and no other, or it alone has no label."""
        steps = np.diff(self.lines[data[-_TAIL:]])
        if self.lines[row] - self.lines[data[-1]] > steps.max(initial=1):
            return True
        unlabelled = not self._texts(row) and bool(self.labels)
        return unlabelled and bool(self.labels[0].iloc[data[-_TAIL:]].notna().all())

    def _is_usual(self, row: int, data: np.ndarray) -> bool:
        """Whether all the row's labels are levels, or are built like those above it."""
        usual = []
        for column in self.labels:
            if isinstance(cell := column.iloc[row], str):
                above = column.iloc[data[-1000:]].dropna()
                usual.append(pattern_of(cell) in set(map(pattern_of, above)))
        return bool(usual) and all(usual)


def _called_summary(column: pd.Series) -> list[int]:
    """Subtotals would show near either end of a long table; only then is all of it searched."""

    def search(start: int, stop: int | None) -> list[int]:
        codes, labels = column.iloc[start:stop].factorize()
        found = [code for code, label in enumerate(labels.tolist()) if _SUMMARY.search(label)]
        rows: list[int] = (start + np.flatnonzero(np.isin(codes, found))).tolist()
        return rows

    end = max(len(column) - _TAIL, 0)
    return (
        search(0, None)
        if end < _TOP or search(0, _TOP) or search(end - _TOP, end)
        else search(end, None)
    )
