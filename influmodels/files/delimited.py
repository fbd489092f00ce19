"""Delimited text becomes a frame."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, warn
from influmodels.files.aligned import with_tabs
from influmodels.files.blocks import Layout
from influmodels.files.body import Body
from influmodels.files.columns import ColumnTyper
from influmodels.files.cutting import NEWLINE, occurs
from influmodels.files.header import Header, column_names, find_header
from influmodels.files.numerals import is_word
from influmodels.files.omissions import Omissions
from influmodels.files.options import Options
from influmodels.files.quoting import with_doubled_quotes
from influmodels.files.rows import SAMPLE_ROWS, Row, usual_width
from influmodels.files.separator import find_separator, line_offset, records
from influmodels.files.tidying import NO_ROWS, tidy

_SEP_LINE = re.compile(rb'"?sep=([^\w"\n\x80-\xff])"?[,;\t]*(?=\n)', re.IGNORECASE)
_FILLED = re.compile(rb"[^\s,;].*\n")
_MARKUP = re.compile(rb'\s*(<(\?xml|!doctype|html|table)|\[\s*[{\[]|\{\s*")', re.IGNORECASE)


def read_delimited(data: bytes, options: Options) -> pd.DataFrame:
    """The table in `data`, which is UTF-8 and whose lines all end in line feeds."""
    if _MARKUP.match(data):
        raise InflumodelsError("it holds HTML, XML or JSON. Save the table as CSV or Excel.")
    data, sep = _separated(with_doubled_quotes(_without_skipped(data, options)), options)
    head = data[: _head_size(data, options.header)].decode()
    rows = list(records(head, sep))
    omissions = Omissions("line")
    header = find_header(rows, options, omissions)
    sample = [row for row in rows if row.line > header.end and row.filled]
    if not sample:
        raise InflumodelsError(NO_ROWS)
    quoted = data.startswith(b'"', line_offset(data, header.line - 1))
    header, width = _fit_names(header, sample, sep, quoted)
    if width == 1 and options.sep is None:
        _refuse_quoted_lines(header, sample)
    names = column_names(header, width)
    regular = [row.cells for row in sample if len(row.cells) == width]
    columns = {str(name): [row[place] for row in regular] for place, name in enumerate(names)}
    given = options.na_values or frozenset()
    if quoted and "" not in given and _is_r_style(data, head, columns):
        options = replace(options, na_values=given | {"NA"})

    named = max((place + 1 for place, name in enumerate(header.names) if name), default=width)
    body = Body(data, header, Layout(sep, width, named), options)
    typer = ColumnTyper(options, sep)
    return tidy(body.cells(columns, typer, omissions), names, typer, omissions)


def _without_skipped(data: bytes, options: Options) -> bytes:
    """Empty the lines, so that the others keep their numbers."""
    if not options.skip:
        return data
    starts = np.append(0, np.flatnonzero(np.frombuffer(data, np.uint8) == NEWLINE) + 1)
    options.check_skip(len(starts) - 1, "line")
    pieces, done = [], 0
    for line in sorted(options.skip):
        pieces.append(memoryview(data)[done : starts[line - 1]])
        done = starts[line] - 1
    return b"".join([*pieces, memoryview(data)[done:]])


def _separated(data: bytes, options: Options) -> tuple[bytes, str]:
    """The text with one character between its fields, and that character."""
    sep = options.sep
    if declared := _SEP_LINE.match(data):
        sep, data = sep or declared[1].decode(), data[declared.end() :]
    head = _head_size(data, options.header)
    sep = sep or find_separator(data[line_offset(data, (options.header or 1) - 1) : head].decode())
    return (with_tabs(data, head, options.header), "\t") if sep == " " else (data, sep)


def _head_size(data: bytes, header: int | None) -> int:
    """The bytes that hold enough filled lines below the header to judge the table by."""
    ends = [line.end() for line in islice(_FILLED.finditer(data), (header or 0) + SAMPLE_ROWS)]
    if not ends:
        raise InflumodelsError("it is empty.")
    return ends[-1]


def _fit_names(header: Header, sample: list[Row], sep: str, quoted: bool) -> tuple[Header, int]:
    """The header and the number of fields per line, allowing for row labels without a name."""
    width = usual_width(sample)
    if not header.names:
        return header, width
    count = len(header.names)
    rows = [row.cells for row in sample if len(row.cells) == width]
    if not any(header.names[width:]) and not any(any(cells[count:]) for cells in rows):
        return header, width
    labelled = width == count + 1 and len({cells[0] for cells in rows}) == len(rows)
    # Between commas, the field too many may as well be the half of 1,5.
    if labelled and len(rows) == len(sample) and header.names[0] and (quoted or sep != ","):
        if not quoted:
            warn(
                f"Line {header.line} has one name fewer than the rows have fields. The first "
                f"field ({rows[0][0]!r}, ...) was taken for the row's label; name it to be sure."
            )
        return replace(header, names=["", *header.names]), width
    return header, count


def _refuse_quoted_lines(header: Header, sample: list[Row]) -> None:
    """A spreadsheet that was given each line in one cell saves it in one pair of quotes."""
    name = "".join(header.names)
    inner = re.search(r"\S([,;\t])\S", name)
    if inner and all(row.cells[0].count(inner[1]) == name.count(inner[1]) for row in sample):
        raise InflumodelsError(
            f"each line is one quoted field, such as {name[:40]!r}. Remove the quotes, or set sep "
            "to ',' if it really is one column."
        )


def _is_r_style(data: bytes, head: str, columns: dict[str, list[str]]) -> bool:
    """Whether labels are quoted and NA never is, which is how R marks it as missing."""
    words = {cell for cells in columns.values() for cell in cells[:20] if is_word(cell)}
    quoted = (word.replace('"', '""') for word in words - {"TRUE", "FALSE"})
    return all(f'{word}"' in head for word in quoted) and not occurs(b'"NA"', data)
