"""A file's first rows, and whether a row fits the columns that the rows below it make."""

import re
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from influmodels.files.numerals import (
    MISSING,
    YEAR,
    is_number,
    is_word,
    mostly_numbers,
    pattern_of,
    plain,
    simplified,
)

SAMPLE_ROWS = 300
UNIT = re.compile(r"[(\[].*[)\]]|[$€£¥%°‰].?")
# A reading that could not be taken is data all the same.
_NO_READING = re.compile(
    r"[<>≤≥].*|n[./]?[dq]\.?|b\.?d\.?l?\.?|bl?o?q|bql|l?lo[dq]|trace|tntc|undetermined"
    r"|(not |un)detected|#[A-Z/0]+[!?]",
    re.IGNORECASE,
)
_DATE = re.compile(r"9([-/.: ]?[QMWqmw]9|[-/:]9|\.9\.9).*")


class Row(NamedTuple):
    """The trimmed cells of a record, and its first and last line, counted from 1."""

    line: int
    end: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def lines(self) -> range:
        return range(self.line, self.end + 1)

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


def usual_width(rows: list[Row]) -> int:
    """The number of fields in the table's rows, as opposed to the notes around it."""
    counts = Counter(len(row.cells) for row in rows if row.filled)
    return max(counts, key=lambda width: (counts[width] * (width - 0.5), width), default=0)


class Profile:
    """What the rows below the header look like: which columns they use, and for what."""

    def __init__(self, rows: list[Row]) -> None:
        self.width = usual_width(rows)
        body = [row.cells for row in rows if len(row.cells) == self.width]
        self.used, self.numeric = [], []
        self._columns = list(zip(*body, strict=True))
        self._lower: dict[int, tuple[str, ...]] = {}
        for place, cells in enumerate(self._columns):
            if any(cells):
                self.used.append(place)
            # Titles and names are at the top, so the lower half is data.
            self._lower[place] = lower = cells[len(cells) // 2 :]
            known = cells[1:] if MISSING.issuperset(lower) else lower
            if not MISSING.issuperset(known) and mostly_numbers(known[-40:]):
                self.numeric.append(place)

    @cached_property
    def _patterns(self) -> dict[int, str]:
        """The columns of labels that are built alike, as dates or S1, S2, ... are."""
        patterns = {}
        for place in set(self.used).difference(self.numeric):
            lower = self._lower[place]
            pattern, count = Counter(map(pattern_of, lower)).most_common(1)[0]
            if "9" in pattern and count >= max(2, 0.6 * len(lower)):
                patterns[place] = pattern
        return patterns

    @property
    def counts_rows(self) -> bool:
        """Whether the first column holds numbers, dates or numbered labels."""
        return self.used[0] in self.numeric or self.used[0] in self._patterns

    def numbers(self, row: Row) -> list[str]:
        return [cell for cell in map(row.cell, self.numeric) if is_number(cell)]

    def words(self, row: Row) -> list[str]:
        """The row's words where numbers belong."""
        cells = map(row.cell, self.numeric)
        return [cell for cell in cells if is_word(cell) and not _NO_READING.fullmatch(cell)]

    def odd_labels(self, row: Row) -> list[str]:
        """The row's labels that are not built as the others of their column are."""
        cells = ((row.cell(place), pattern) for place, pattern in self._patterns.items())
        return [cell for cell, pattern in cells if cell and pattern_of(cell) != pattern]

    def _has_usual_label(self, row: Row) -> bool:
        for place in set(self.used).difference(self.numeric):
            cell = row.cell(place)
            if cell in MISSING:
                continue
            if pattern_of(cell) == self._patterns.get(place):
                return True
            # A level, unless it is a name that stands above several tables.
            alike = [n for n, other in enumerate(self._columns[place]) if other == cell]
            if sum(is_number(self._columns[p][n]) for n in alike for p in self.numeric[:3]):
                return True
        return False

    def spans(self, row: Row) -> bool:
        """Whether the row reaches across the table, as a title does not."""
        if row.cells[0].startswith(("# ", "##", "```")) and len(row.cells) != self.width:
            return False
        # The corner above the row labels is often blank.
        corner = self.used[0] < len(row.cells) and not row.cells[self.used[0]]
        return 2 * (row.filled + corner) > len(self.used)

    def could_be_names(self, row: Row) -> bool:
        """Whether the row has words where numbers belong, and nothing that data would have."""
        if any(map(is_number, map(row.cell, self.numeric))):
            return False
        return bool(self.words(row)) and not self._has_usual_label(row)

    def is_heading(self, row: Row) -> bool:
        """Whether the row misfits twice. One word may be a slip in the data."""
        words = self.words(row)
        misfits = len(words) + len(self.odd_labels(row))
        if words and self.used[0] not in self.numeric and not row.cell(self.used[0]):
            misfits += all(self._lower[self.used[0]])
        return (misfits > 1 or any(map(UNIT.fullmatch, words))) and self.could_be_names(row)

    def is_years(self, row: Row) -> bool:
        years = self.numbers(row)
        return len(years) > 1 and all(map(YEAR.fullmatch, years)) and len(set(years)) == len(years)

    def is_data(self, row: Row) -> bool:
        return bool(self.numbers(row)) and len(self.numbers(row)) > len(self.words(row))

    def fits(self, row: Row) -> bool:
        """Whether nothing in the row is out of place."""
        whole = len(row.cells) > self.used[-1] and bool(self.numbers(row))
        return whole and not self.words(row) and not self.odd_labels(row)

    def breaks_dates(self, row: Row) -> bool:
        """Whether the row begins with no date, as the others do."""
        first = self.used[0]
        dated = _DATE.fullmatch(self._patterns.get(first, ""))
        return bool(dated) and not re.search("[0-9]", row.cell(first))

    def lacks_label(self, row: Row) -> bool:
        """Whether the row's first cell is of another kind than the others of its column."""
        first = self.used[0]
        if first in self.numeric:
            return row.cell(first) in self.words(row)
        usual = self._patterns.get(first)
        return usual is not None and not re.search("[0-9]", row.cell(first))

    def odd_share(self, row: Row, below: list[Row]) -> float:
        """The share of its numbers that are far from those below, or whole where those are not."""
        odd = []
        for place in self.numeric[:50]:
            cells = [other.cell(place) for other in below[:40]]
            values = [_value(cell) for cell in cells if is_number(cell)]
            if is_number(row.cell(place)) and len(values) > 2:
                value, low, high = _value(row.cell(place)), min(values), max(values)
                far = max(low - value, value - high) > 3 * (high - low)
                rarely_whole = 4 * sum(map(float.is_integer, values)) < len(values)
                odd.append(far or (rarely_whole and row.cell(place).isdigit()))
        return sum(odd) / max(len(odd), 1)


def _value(cell: str) -> float:
    """Roughly, since the decimal mark is not settled yet."""
    number = simplified(cell)
    last = max(".,", key=number.rfind)
    return float(plain(number, last if number.count(last) < 2 else ".,".replace(last, "")))
