"""Make a piece of delimited text regular: drop what is plainly no data, and note the rest.

pandas pads short lines and lets a stray quote swallow rows, so the fields are counted first.
"""

import csv
import io
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Ints
from influmodels.files.numerals import is_number
from influmodels.files.quoting import NEWLINE, QUOTE, SPACE, inside_quotes
from influmodels.files.rows import Row
from influmodels.files.separator import records


class OpenQuote(InflumodelsError):
    def __init__(self, line: int) -> None:
        super().__init__(f"line {line} opens a quote that is not properly closed.")


@dataclass
class Block:
    """Records of equal width, and the line on which each begins."""

    data: memoryview
    lines: Ints
    # Whether a field begins with a blank. pandas is a third slower if it has to expect that.
    padded: bool = False
    # The records that were taken out: short ones without a number, and the other misfits.
    notes: list[Row] = field(default_factory=list)
    ragged: list[Row] = field(default_factory=list)
    # The first and last line of records that may be rows joined by ditto marks.
    joined: list[tuple[int, int]] = field(default_factory=list)


class Layout(NamedTuple):
    """A record has `width` fields, of which those past `named` may be left off."""

    sep: str
    width: int
    named: int


def regular_block(piece: memoryview, before: int, layout: Layout) -> tuple[Block, Ints]:
    """The block from a piece that follows `before` lines, and where each of its fields ends."""
    data, width = bytes(piece), layout.width
    codes = np.frombuffer(data, np.uint8)
    breaks = codes == NEWLINE
    marks = breaks | (codes == ord(layout.sep))
    padded = b" " in data and (data[0] == SPACE or (marks[:-1] & (codes[1:] == SPACE)).any())
    inside = inside_quotes(data, layout.sep.encode())
    ends = np.flatnonzero(marks if inside is None else marks > inside)
    count = int(np.count_nonzero(breaks))
    block = Block(piece, np.arange(before + 1, before + 1 + count), bool(padded))
    closed = inside is None or not inside[-1]
    if closed and len(ends) == count * width and breaks[ends[width - 1 :: width]].all():
        return block, ends
    last = np.flatnonzero(breaks[ends])
    starts = np.append(0, ends[last] + 1)
    newlines = np.flatnonzero(breaks)
    lines = before + 1 + np.searchsorted(newlines, starts)
    block.lines = lines[:-1]
    if inside is not None:
        _refuse_open_quotes(codes, inside, marks, starts, lines)
        block.joined = _joined(marks, newlines, lines, width)
    fits = np.diff(last, prepend=-1) == width
    if fits.all():
        return block, ends
    _mend(block, data, starts, fits, layout)
    return block, regular_block(block.data, 0, layout)[1]


def _refuse_open_quotes(codes: Any, inside: Bools, marks: Bools, starts: Ints, lines: Ints) -> None:
    """Tell cells with line breaks from stray quotes that have swallowed rows."""
    closing = inside[:-2] & ~inside[1:-1]
    stray = np.flatnonzero(closing & ~marks[2:] & (codes[2:] != QUOTE))
    for place in np.searchsorted(starts, stray, side="right") - 1:
        if place + 1 < len(lines) and lines[place + 1] > lines[place] + 1:
            raise OpenQuote(lines[place])
    if inside[-1]:
        raise OpenQuote(lines[-1])


def _joined(marks: Bools, newlines: Ints, lines: Ints, width: int) -> list[tuple[int, int]]:
    """The first record of several lines that would each make a row."""
    long = np.diff(lines) > 1
    if width == 1 or not long.any():
        return []
    whole = np.add.reduceat(marks, np.append(0, newlines[:-1] + 1), dtype=np.uint16) == width
    all_whole = np.logical_and.reduceat(whole, lines[:-1] - lines[0])
    return [(int(lines[p]), int(lines[p + 1]) - 1) for p in np.flatnonzero(long & all_whole)[:1]]


def _mend(block: Block, data: bytes, starts: Ints, fits: Bools, layout: Layout) -> None:
    """Write the records that do not fit again, or take them out."""
    pieces, done = [], 0
    keep = fits.copy()
    misfits = np.flatnonzero(~fits)
    bounds = starts[misfits].tolist(), starts[misfits + 1].tolist()
    for place, start, stop in zip(misfits.tolist(), *bounds, strict=True):
        pieces.append(data[done:start])
        done = stop
        if stop - start > 1:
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
