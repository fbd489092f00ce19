"""Check irregular text line by line: drop what is plainly no data, refuse the rest."""

import csv
import io

from influmodels._errors import InflumodelsError, counted, warn
from influmodels.files.header import Header, Row
from influmodels.files.numerals import is_number
from influmodels.files.separator import ONE_COLUMN, records


def regular_lines(body: str, sep: str, header: Header, width: int) -> str:
    """The records below the header, written again with `width` fields each."""
    named = max((place + 1 for place, name in enumerate(header.names) if name), default=width)
    lines = body.split("\n")
    output = io.StringIO()
    writer = csv.writer(output, delimiter=sep, lineterminator="\n")
    notes: list[Row] = []
    for row in records(body, sep, header.end):
        cells = row.cells
        if row.end > row.line or row.end >= header.end + len(lines) - 1:
            _check_quotes(row, lines[row.line - header.end - 1 : row.end - header.end], sep, width)
        if not any(cells):
            continue
        # Between commas a spare field, even an empty one, may come from a decimal comma.
        spare = len(cells) > width and sep != "," and not any(cells[width:])
        if named <= len(cells) <= width or spare:
            if notes:
                raise _ragged(notes[0], sep, header, width)
            writer.writerow(cells[:width] + [""] * (width - len(cells)))
        elif cells[0].startswith(("# ", "##", "```")):
            continue
        elif len(cells) < width and not any(map(is_number, cells)) and output.tell():
            notes.append(row)
        else:
            raise _ragged(row, sep, header, width)
    if notes:
        warn(
            f"The text from line {notes[0].line} on ({notes[0].cells[0][:40]!r}) was taken for "
            "notes and left out."
        )
    return output.getvalue()


def _check_quotes(row: Row, lines: list[str], sep: str, width: int) -> None:
    """Tell a cell with a line break from a stray quote that has swallowed rows."""
    try:
        if len(lines) > 1 or lines[0].count('"') % 2:
            next(csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InflumodelsError(
            f"line {row.line} opens a quote that is not properly closed."
        ) from None
    if len(lines) > 1 and width > 1 and all(line.count(sep) == width - 1 for line in lines):
        warn(
            f"Lines {row.line} to {row.end} each look like a row, but quotes join them into one. "
            "If the quotes are ditto or inch marks, remove them."
        )


def _ragged(row: Row, sep: str, header: Header, width: int) -> InflumodelsError:
    advice = "Mend the line"
    if len(row.cells) > width and sep == ",":
        advice = "Put quotes around values that hold a comma"
    elif len(row.cells) < width:
        advice = "Give each missing value a field of its own, such as NA"
    shown = ("" if sep == ONE_COLUMN else sep.replace("\t", " ")).join(row.cells)
    return InflumodelsError(
        f"line {row.line} ({shown[:50]!r}) has {counted(len(row.cells), 'field')}, but the table "
        f"has {counted(width, 'column')}"
        + (f", named on line {header.line}" if header.line else "")
        + f". {advice}, or set sep or header if either was misjudged."
    )
