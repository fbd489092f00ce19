"""Find the column names among a file's first rows, below any titles and notes."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NamedTuple

from influmodels._errors import InflumodelsError, listing, warn
from influmodels.files.columns import mostly_numbers
from influmodels.files.numerals import MISSING, is_number, is_word

SAMPLE_ROWS = 300
_UNIT = re.compile(r"[(\[].*[)\]]|[$€£¥%°‰].?")
_YEAR = re.compile("(1[89]|2[01])[0-9]{2}")


class Row(NamedTuple):
    """The trimmed cells of a record, and its first and last line, counted from 1."""

    line: int
    end: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Header:
    """The names as written (none if the file has none), and the last line before the data."""

    names: list[str]
    line: int
    end: int


def usual_width(rows: list[Row]) -> int:
    """The number of fields in the table's rows, as opposed to the notes around it."""
    counts = Counter(len(row.cells) for row in rows if row.filled)
    return max(counts, key=lambda width: (counts[width] * (width - 0.5), width), default=0)


def find_header(rows: list[Row], line: int | None, unit: str = "line") -> Header:
    """The header at `line`, or else where the rows show it. `unit` is what messages count."""
    rows = [row for row in rows if row.filled]
    if not rows:
        raise InflumodelsError("it is empty.")
    table = _Table([row for row in rows if row.line > (line or 0)] or rows)
    if line == 0:
        if table.words(rows[0]) and not table.numbers(rows[0]):
            raise InflumodelsError(
                f"header 0 says that there are no column names, but {unit} {rows[0].line} "
                f"holds {listing(rows[0].cells, 3)}. header counts {unit}s from 1."
            )
        return Header([], 0, 0)
    if line is None:
        chosen = _choose(rows, table, unit)
    elif found := [row for row in rows if row.line == line]:
        chosen = found[0]
    else:
        raise InflumodelsError(f"header is {line}, but {unit} {line} is empty or past the end.")
    end = chosen.end
    for row in takewhile(table.is_heading, rows[rows.index(chosen) + 1 :][:1]):
        warn(
            f"{unit.capitalize()} {row.line} ({listing(row.cells, 4)}) holds no numbers. "
            "It was taken for units and left out."
        )
        end = row.end
    return Header(chosen.cells, chosen.line, end)


def column_names(header: Header, width: int) -> list[str]:
    """A distinct name for each column; one that the file leaves unnamed gets its position."""
    if not header.names:
        return [f"x{position + 1}" for position in range(width)]
    names = [" ".join(name.split()) for name in header.names]
    names[0] = names[0].removeprefix("# ")
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        places = [place + 1 for place, name in enumerate(names) if name == repeated[0]]
        raise InflumodelsError(
            f"columns {listing(places)} are all named {repeated[0]!r}. Rename them, or set header "
            "if the names are on another line."
        )
    names += [""] * (width - len(names))
    return [name or Unnamed.at(place, names) for place, name in enumerate(names[:width])]


class Unnamed(str):
    """A name that was made up for a column."""

    @classmethod
    def at(cls, position: int, taken: list[str]) -> "Unnamed":
        name = f"column_{position + 1}"
        while name in taken:
            name += "_"
        return cls(name)


class _Table:
    """What the rows below the header look like: which columns they use, and for what."""

    def __init__(self, rows: list[Row]) -> None:
        self.width = usual_width(rows)
        body = [row.cells for row in rows if len(row.cells) == self.width]
        self.used, self.numeric = [], []
        for place, cells in enumerate(zip(*body, strict=True)):
            if any(cells):
                self.used.append(place)
            # Titles and names are at the top, so the lower half is data.
            lower = cells[len(cells) // 2 :]
            known = cells[1:] if MISSING.issuperset(lower) else lower
            if not MISSING.issuperset(known) and mostly_numbers(known):
                self.numeric.append(place)

    def _over_numbers(self, row: Row) -> list[str]:
        return [row.cells[place] for place in self.numeric if place < len(row.cells)]

    def numbers(self, row: Row) -> list[str]:
        return list(filter(is_number, self._over_numbers(row)))

    def words(self, row: Row) -> list[str]:
        # A reading below its detection limit, <0.5, is data all the same.
        return [cell for cell in self._over_numbers(row) if is_word(cell) and cell[0] not in "<>≤≥"]

    def spans(self, row: Row) -> bool:
        """Whether the row reaches across the table, as a title does not."""
        if row.cells[0].startswith(("# ", "##", "```")) and len(row.cells) != self.width:
            return False
        # The corner above the row labels is often blank.
        corner = self.used[0] < len(row.cells) and not row.cells[self.used[0]]
        return 2 * (row.filled + corner) > len(self.used)

    def is_heading(self, row: Row) -> bool:
        """Whether the row has words where numbers belong. One word may be a slip in the data."""
        words = self.words(row)
        return not self.numbers(row) and (len(words) > 1 or any(map(_UNIT.fullmatch, words)))

    def is_years(self, row: Row) -> bool:
        years = self.numbers(row)
        return len(years) > 1 and all(map(_YEAR.fullmatch, years)) and len(set(years)) == len(years)

    def is_data(self, row: Row) -> bool:
        return bool(self.numbers(row)) and len(self.numbers(row)) > len(self.words(row))


def _choose(rows: list[Row], table: _Table, unit: str) -> Row:
    wide = [row for row in rows if table.spans(row)] or rows
    first = wide[0]
    if table.is_data(first) and len(rows) > 1:
        if table.is_years(first) and not any(map(table.is_years, wide[1:2])):
            return first
        above = rows[: rows.index(first)]
        if above and 1 < len(above[-1].cells) < table.width:
            return above[-1]  # Too few names: the check of field counts will say so.
        raise InflumodelsError(
            f"{unit} {first.line} holds numbers ({listing(first.cells, 4)}) where column names "
            f"belong. Set header to the {unit} that has the names, or to 0 if there are none."
        )
    for row in takewhile(table.is_heading, wide[1:]):
        if _is_units(row, first):
            break
        set_apart = row.line > first.end + 1
        if not set_apart and first.filled >= row.filled:
            raise _two_headers(first, row, unit)
        first = row  # What came before was a title, or the names of groups of columns.
    for before, row in pairwise(rows[rows.index(first) + 1 :]):
        new_block = row.line > before.end + 1 and row is not rows[-1]
        if new_block and table.is_heading(row) and row.filled >= len(table.used):
            raise _two_headers(first, row, unit)
    return first


def _is_units(row: Row, names: Row) -> bool:
    """Whether the row, though it has words, cannot be the names in place of `names`."""
    cells = [cell for cell in row.cells if cell]
    if all(cell in MISSING or _UNIT.fullmatch(cell) for cell in cells):
        return True
    unfit = row.filled < names.filled or len(set(cells)) < len(cells) or "-" in cells
    return unfit and row.filled <= names.filled and row.line == names.end + 1


def _two_headers(first: Row, second: Row, unit: str) -> InflumodelsError:
    return InflumodelsError(
        f"the column names could be on {unit} {first.line} ({listing(first.cells, 3)}) or on "
        f"{unit} {second.line} ({listing(second.cells, 3)}). Set header to {first.line} or "
        f"{second.line}, and keep one table to a file or sheet."
    )
