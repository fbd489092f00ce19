"""Find the column names among a file's first rows, and the metadata below them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile

from influmodels._errors import InflumodelsError, listing, warn
from influmodels.files.numerals import MISSING, is_number, is_word
from influmodels.files.omissions import Omissions
from influmodels.files.options import Options
from influmodels.files.rows import UNIT, Profile, Row

_MOST_METADATA = 8
_MOST_DETAILS = 100
_SETTING = re.compile(
    r"(?i)l?lo[dq]|mdl|.*limits?|units?|t?codes?|transform\w*|factors?|multiplier"
)


@dataclass(frozen=True)
class Header:
    """The names as written (none if the file has none), and the last line before the data."""

    names: list[str]
    line: int
    end: int


def find_header(rows: list[Row], options: Options, omissions: Omissions) -> Header:
    """The header where `options` put it, or else where the rows show it."""
    line, unit = options.header, omissions.unit
    rows = [row for row in rows if row.filled]
    if not rows:
        raise InflumodelsError("it is empty.")
    table = Profile([row for row in rows if row.line > (line or 0)] or rows)
    if line == 0:
        if table.words(rows[0]) and not table.numbers(rows[0]):
            raise InflumodelsError(
                f"header 0 says that there are no column names, but {unit} {rows[0].line} "
                f"holds {listing(rows[0].cells, 3)}. header counts {unit}s from 1."
            )
        return Header([], 0, 0)
    if line is None:
        chosen = _choose(rows, table, unit, options.skip or frozenset(), options.skip is None)
    elif found := [row for row in rows if row.line == line]:
        chosen = found[0]
    else:
        raise InflumodelsError(f"header is {line}, but {unit} {line} is empty or past the end.")
    below = rows[rows.index(chosen) + 1 :]
    metadata = _metadata(below, table, omissions) if options.skip is None else []
    return Header(chosen.cells, chosen.line, [chosen, *metadata][-1].end)


def column_names(header: Header, width: int) -> list[str]:
    """A distinct name for each column; one that the file leaves unnamed gets its position."""
    if not header.names:
        return [f"x{position + 1}" for position in range(width)]
    names = [" ".join(name.split()) for name in header.names]
    names[0] = names[0].removeprefix("# ")
    names = distinct_names(names) + [""] * (width - len(names))
    return [name or Unnamed.at(place, names) for place, name in enumerate(names[:width])]


def distinct_names(names: list[str]) -> list[str]:
    """Number every use of a repeated name, so that no formula picks one of them by chance."""
    repeated = {name: 0 for name, count in Counter(names).items() if name and count > 1}
    distinct, taken = list(names), set(names)
    for place, name in enumerate(names):
        if name in repeated:
            repeated[name] += 1
            distinct[place] = f"{name}_{repeated[name]}"
            while distinct[place] in taken:
                distinct[place] += "_"
            taken.add(distinct[place])
    if repeated:
        new = [name for name, old in zip(distinct, names, strict=True) if name != old]
        warn(
            f"Several columns are named {listing(repeated)}. From left to right, they were "
            f"renamed {listing(new)}."
        )
    return distinct


class Unnamed(str):
    """A name that was made up for a column."""

    @classmethod
    def at(cls, position: int, taken: list[str]) -> "Unnamed":
        name = f"column_{position + 1}"
        while name in taken:
            name += "_"
        return cls(name)


def _metadata(below: list[Row], table: Profile, omissions: Omissions) -> list[Row]:
    """The rows of units, descriptions or codes directly under the names."""
    found: list[Row] = []
    doubted: list[Row] = []
    for place, row in enumerate(below[:_MOST_METADATA]):
        rest = below[place + 1 :]
        if table.is_heading(row):
            sure = True
        elif table.lacks_label(row) or _is_setting(row, table) or _is_keyed(row, rest, table):
            data = [other for other in rest[:60] if not table.lacks_label(other)]
            if len(data) < 0.6 * len(rest[:60]):
                break
            odd = table.odd_share(row, data)
            dated = table.breaks_dates(row) and bool(row.cell(table.used[0]))
            sure = _is_keyed(row, rest, table) or (dated and odd >= 0.5)
            if not (sure or dated or odd > 0.5 or _is_setting(row, table)):
                break
        else:
            break
        (found if sure and not doubted else doubted).append(row)
    for rows, tell in ((found, omissions.leave_out), (doubted, omissions.doubt)):
        if rows:
            what = "codes" if table.numbers(rows[0]) else "units or descriptions"
            tell([line for row in rows for line in row.lines], rows[0].cells, what)
    return found


def _is_setting(row: Row, table: Profile) -> bool:
    """Whether a word such as LOD stands where the other rows have a number or a date."""
    return bool(_SETTING.fullmatch(row.cell(table.used[0]))) and table.counts_rows


def _is_keyed(row: Row, rest: list[Row], table: Profile) -> bool:
    """Whether the row says what it holds, as in 'Scale:', while the rows below do not."""
    keyed = [is_word(c := r.cell(table.used[0])) and c.endswith(":") for r in (row, *rest[:40])]
    return keyed[0] and len(keyed) > 3 and 3 * sum(keyed) <= len(keyed)


def _choose(rows: list[Row], table: Profile, unit: str, skip: frozenset[int], guess: bool) -> Row:
    def set_apart(before: Row, row: Row) -> bool:
        return not skip.issuperset(range(before.end + 1, row.line))

    wide = [row for row in rows if table.spans(row)] or rows
    first = wide[0]
    for place, row in enumerate(wide[1:_MOST_DETAILS], 1):
        if not table.could_be_names(row):
            continue
        apart = set_apart(rows[rows.index(row) - 1], row)
        if _follows_details(wide[:place], row, wide[place + 1 :], table, apart):
            wide, first = wide[place:], row
            _report_details(rows[: rows.index(row)], row, table, unit, apart)
            break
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
        too_wide = first.filled > table.width == len(row.cells)
        if not too_wide and (_is_units(row, first) or _describes(row, first)):
            break
        if not too_wide and not set_apart(first, row) and first.filled >= row.filled:
            # One word where numbers belong is too little to doubt the names above it.
            if (
                not guess
                or first is not wide[0]
                or (len(table.words(row)) < 2 and table.could_be_names(first))
            ):
                break
            raise _two_headers(first, row, unit)
        first = row  # What came before was a title, or the names of groups of columns.
    for before, row in pairwise(rows[rows.index(first) + 1 :]):
        new_block = set_apart(before, row) and row is not rows[-1]
        if new_block and len(table.words(row)) > 1 and _is_full_heading(row, table):
            raise _two_headers(first, row, unit)
    return first


def _is_full_heading(row: Row, table: Profile) -> bool:
    return row.filled >= len(table.used) and table.could_be_names(row)


def _follows_details(
    above: list[Row], row: Row, below: list[Row], table: Profile, apart: bool
) -> bool:
    """Whether the row has the names, and those above are settings such as 'Slit, 1.0'."""
    if not below or not _is_full_heading(row, table) or not table.is_data(below[0]):
        return False
    if len(above) < 2 or 2 * sum(map(table.fits, above[1:])) > len(above[1:]):
        return False
    if apart:
        return True
    pairs = all(other.filled <= 2 and is_word(other.cell(table.used[0])) for other in above)
    return pairs and table.is_heading(row) and any(map(table.numbers, above))


def _report_details(above: list[Row], row: Row, table: Profile, unit: str, apart: bool) -> None:
    """Say so if what stands above the names could have been a table, or rows of this one."""
    wide = [other for other in above if table.spans(other)]
    figures = [other for other in wide[1:] if any(map(is_number, other.cells))]
    if not apart or any(map(table.fits, wide)) or len(figures) == len(wide) - 1:
        warn(
            f"The column names were taken from {unit} {row.line} ({listing(row.cells, 3)}), and "
            f"all above it was left out. Set header to {row.line} to confirm."
        )


def _is_units(row: Row, names: Row) -> bool:
    """Whether the row, though it has words, cannot be the names in place of `names`."""
    cells = [cell for cell in row.cells if cell]
    if all(cell in MISSING or UNIT.fullmatch(cell) for cell in cells):
        return True
    unfit = row.filled < names.filled or len(set(cells)) < len(cells) or "-" in cells
    unfit = unfit or cells[0].endswith(":") or all(cell[0].isdigit() for cell in cells)
    return unfit and row.filled <= names.filled and row.line == names.end + 1


def _describes(row: Row, names: Row) -> bool:
    """Whether the row spells out the names, as the second line of a survey's export does."""
    if row.line != names.end + 1 or row.filled > names.filled:
        return False
    pairs = [(name, cell) for name, cell in zip(names.cells, row.cells, strict=False) if name]
    if any("".join(cell.split()).casefold() == name.casefold() for name, cell in pairs):
        return True
    short = all(" " not in name for name, _ in pairs)
    return short and any(cell.endswith("?") or len(cell.split()) > 3 for _, cell in pairs)


def _two_headers(first: Row, second: Row, unit: str) -> InflumodelsError:
    return InflumodelsError(
        f"the column names could be on {unit} {first.line} ({listing(first.cells, 3)}) or on "
        f"{unit} {second.line} ({listing(second.cells, 3)}). Set header to {first.line} or "
        f"{second.line}, and keep one table to a file or sheet."
    )
