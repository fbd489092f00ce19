"""Split lines into records, and find the character that separates their fields."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress

from influmodels._errors import InflumodelsError
from influmodels.files.aligned import split_at_blanks
from influmodels.files.numerals import MISSING, YEAR, is_number, is_word
from influmodels.files.rows import Row, usual_width

_DELIMITERS = "\t;|,"
ONE_COLUMN = "\x1f"


def records(text: str, sep: str, skipped: int = 0) -> Iterator[Row]:
    """The records of `text`, which begins after `skipped` lines of the file."""
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            yield Row(skipped + done + 1, skipped + reader.line_num, [c.strip() for c in cells])
            done = reader.line_num
    except csv.Error as error:
        raise InflumodelsError(
            f"line {skipped + done + 1} opens a quote that is not closed, or is no row of a table."
        ) from error


def line_offset(data: bytes, lines: int) -> int:
    """Where the text goes on after so many lines."""
    offset = 0
    for _ in range(lines):
        offset = data.find(b"\n", offset) + 1
        if not offset:
            return len(data)
    return offset


def find_separator(head: str) -> str:
    """The separator that makes the best table of the first lines; ' ' stands for blanks."""
    lines = [line for line in head.split("\n") if line.strip()]
    if _is_one_column(lines):
        return ONE_COLUMN
    merits = {}
    for sep in _DELIMITERS:
        with suppress(InflumodelsError):
            if sep in head:
                merits[sep] = _merit(list(records(head, sep)), sep)
    blanks = [split_at_blanks(line) for line in lines]
    if 2 * sum(any(cell[-1] in ",;|" for cell in cells) for cells in blanks) < len(blanks):
        merits[" "] = _merit([Row(0, 0, cells) for cells in blanks], " ")
    viable = {sep: merit for sep, merit in merits.items() if merit}
    return max(viable, key=viable.__getitem__, default=ONE_COLUMN)


def _is_one_column(lines: list[str]) -> bool:
    """Whether one name stands above numbers, whose commas then belong to them."""
    if len(lines) < 2 or any(sep in lines[0] for sep in _DELIMITERS):
        return False
    name, *cells = (line.strip() for line in lines)
    numbers = [cell for cell in cells if cell not in MISSING]
    return is_word(name) and all(is_number(cell) and " " not in cell for cell in numbers)


def _merit(rows: list[Row], sep: str) -> tuple[int, ...]:
    """A key to rank separators by; empty if this one makes no table."""
    width = usual_width([row for row in rows if not "".join(row.cells[:1]).startswith("#")] or rows)
    rows = [row for row in rows if row.filled]
    table = [row for row in rows if len(row.cells) == width]
    if width < 2:
        return ()
    if all(any("\t" in cell for cell in row.cells) for row in table):
        return ()  # No table has a tab inside a value in every line.
    top = rows.index(table[0])
    regular = len(table) / (len(rows) - top)
    numbers = [sum(map(is_number, row.cells)) for row in table[:30]]
    if sep == " " and not any(numbers):
        return ()
    years = set(filter(YEAR.fullmatch, table[0].cells))
    if sep != " " and len(years) == numbers[0] > 1:
        numbers[0] = 0  # They are names.
    # Names hold fewer numbers than data; above row labels they are also one field short.
    short = top > 0 and 1 < len(rows[top - 1].cells) == width - 1
    named = regular >= 0.5 and len(table) > 1 and (numbers[0] < max(*numbers, 1) or short)
    # On a tie the comma loses: it is the likeliest to be part of a value.
    return named, named and sep != " ", len(table), sum(numbers), sep != ","
