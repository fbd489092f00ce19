"""Make a piece of delimited text regular: drop what is plainly no data, and note the rest.

pandas pads short lines and lets a stray quote swallow rows, so the fields are counted first.
"""

import csv
import io
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Ints
from influmodels.files.bits import Bits, all_places, are_set, count_before, following, packed
from influmodels.files.cutting import NEWLINE, QUOTE, SPACE
from influmodels.files.numerals import is_number
from influmodels.files.quoting import inside_quotes
from influmodels.files.rows import Row
from influmodels.files.separator import records


@dataclass
class Block:
    """Records of equal width, and the line on which each begins."""

    data: memoryview
    lines: Ints
    last_line: int
    # The separators and line feeds that end a field.
    ends: Bits
    # Whether a field begins with a blank. pandas is a third slower if it has to expect that.
    padded: bool = False
    # The records that were taken out: short ones without a number, and the other misfits.
    notes: list[Row] = field(default_factory=list)
    ragged: list[Row] = field(default_factory=list)
    # The first and last line of records that may be rows joined by ditto marks.
    joined: list[tuple[int, int]] = field(default_factory=list)

    def move_down(self, by: int) -> None:
        """Allow for so many more lines above."""
        self.lines += by
        self.last_line += by
        self.joined = [(first + by, last + by) for first, last in self.joined]
        for rows in (self.notes, self.ragged):
            rows[:] = [Row(row.line + by, row.end + by, row.cells) for row in rows]


class Layout(NamedTuple):
    """A record has `width` fields, of which those past `named` may be left off."""

    sep: str
    width: int
    named: int


def regular_block(piece: memoryview, before: int, layout: Layout) -> Block:
    """The block from a piece that follows `before` lines."""
    data, width = bytes(piece), layout.width
    codes = np.frombuffer(data, np.uint8)
    breaks = packed(codes == NEWLINE)
    marks = breaks | packed(codes == ord(layout.sep))
    line_starts = np.append(0, all_places(breaks) + 1)
    inside = inside_quotes(data, layout.sep.encode(), marks)
    ends = marks if inside is None else marks & ~inside
    padded = b" " in data and (following(ends, first=True) & packed(codes == SPACE)).any()
    starts, lines = line_starts, np.arange(before + 1, before + 1 + len(line_starts))
    joined = []
    if inside is not None and (within := are_set(inside, line_starts[1:] - 1)).any():
        opens_record = np.append(True, ~within)
        starts, lines = starts.compress(opens_record), lines.compress(opens_record)
        _refuse_open_quotes(data, inside, marks, starts, lines)
        joined = _joined(np.diff(count_before(marks, line_starts)), lines, width)
    block = Block(piece, lines[:-1], int(lines[-1]) - 1, ends, bool(padded), joined=joined)
    fits = np.diff(count_before(ends, starts)) == width
    if not fits.all():
        _mend(block, data, starts, fits, layout)
        block.ends = regular_block(block.data, 0, layout).ends
    return block


def _refuse_open_quotes(data: bytes, inside: Bits, marks: Bits, starts: Ints, lines: Ints) -> None:
    """Tell cells with line breaks from stray quotes that have swallowed rows."""
    closing = following(inside) & ~inside
    stray = following(closing) & ~marks & ~packed(np.frombuffer(data, np.uint8) == QUOTE)
    if stray.any():
        swallowing = (np.diff(count_before(stray, starts)) > 0) & (np.diff(lines) > 1)
        if swallowing.any():
            raise _open_quote(lines[swallowing.argmax()])
    if starts[-1] < len(data):
        raise _open_quote(lines[-1])


def _open_quote(line: int) -> InflumodelsError:
    return InflumodelsError(f"line {line} opens a quote that is not properly closed.")


def _joined(fields: Ints, lines: Ints, width: int) -> list[tuple[int, int]]:
    """The first record of several lines that would each make a row, by their count of `fields`."""
    if width == 1:
        return []
    partial = np.diff(np.append(0, np.cumsum(fields != width)).take(lines - lines[0]))
    found = np.flatnonzero((np.diff(lines) > 1) & (partial == 0))
    return [(int(lines[place]), int(lines[place + 1]) - 1) for place in found[:1]]


def _mend(block: Block, data: bytes, starts: Ints, fits: Bools, layout: Layout) -> None:
    """Write the records that do not fit again, or take them out."""
    if (empty := (np.diff(starts) == 1) & ~fits).any():
        data = np.delete(np.frombuffer(data, np.uint8), starts[:-1][empty]).tobytes()
        starts = np.append((starts[:-1] - np.cumsum(empty))[~empty], len(data))
        block.lines, fits = block.lines[~empty], fits[~empty]
    pieces, done = [], 0
    keep = fits.copy()
    misfits = np.flatnonzero(~fits)
    bounds = starts[misfits].tolist(), starts[misfits + 1].tolist()
    for place, start, stop in zip(misfits.tolist(), *bounds, strict=True):
        pieces.append(data[done:start])
        done = stop
        (row,) = records(data[start:stop].decode(), layout.sep, int(block.lines[place]) - 1)
        if record := _mended(row, block, *layout):
            pieces.append(record)
            keep[place] = True
    block.data, block.lines = memoryview(b"".join([*pieces, data[done:]])), block.lines[keep]


def _mended(row: Row, block: Block, sep: str, width: int, named: int) -> bytes | None:
    """The record with `width` fields, or else None and a note of it in `block`."""
    cells = row.cells
    if not any(cells):
        return None
    # Between commas a spare field, even an empty one, may come from a decimal comma.
    spare = len(cells) > width and sep != "," and not any(cells[width:])
    if named <= len(cells) <= width or spare:
        output = io.StringIO()
        writer = csv.writer(output, delimiter=sep, lineterminator="\n")
        writer.writerow(cells[:width] + [""] * (width - len(cells)))
        return output.getvalue().encode()
    if not cells[0].startswith(("# ", "##", "```")):
        is_note = len(cells) < width and not any(map(is_number, cells))
        (block.notes if is_note else block.ragged).append(row)
    return None
