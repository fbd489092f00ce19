"""Make a piece of delimited text regular: drop what is plainly no data, and note the rest.

pandas pads short lines and lets a stray quote swallow rows, so the fields are counted first.
"""

import csv
import io
from dataclasses import dataclass, field

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Ints
from influmodels.files.numerals import is_number
from influmodels.files.quoting import NEWLINE, inside_quotes
from influmodels.files.rows import Row
from influmodels.files.separator import records


class OpenQuote(InflumodelsError):
    def __init__(self, line: int) -> None:
        super().__init__(f"line {line} opens a quote that is not properly closed.")


@dataclass
class Block:
    """Records of equal width: the line of each, and where each of their fields ends."""

    data: bytes
    lines: Ints
    ends: Ints
    # The records that were taken out: short ones without a number, and the other misfits.
    notes: list[Row] = field(default_factory=list)
    ragged: list[Row] = field(default_factory=list)
    # The first and last line of records that may be rows joined by ditto marks.
    joined: list[tuple[int, int]] = field(default_factory=list)


def regular_block(data: bytes, before: int, sep: str, width: int, named: int) -> Block:
    """`data` follows `before` lines. A record needs `named` fields, and gets `width`."""
    codes = np.frombuffer(data, np.uint8)
    breaks = codes == NEWLINE
    marks = breaks | (codes == ord(sep))
    inside = inside_quotes(data, sep.encode())
    ends = np.flatnonzero(marks if inside is None else marks & ~inside)
    count = int(np.count_nonzero(breaks))
    closed = inside is None or not inside[-1]
    if closed and len(ends) == count * width and breaks[ends[width - 1 :: width]].all():
        return Block(data, np.arange(before + 1, before + 1 + count), ends)
    last = np.flatnonzero(breaks[ends])
    stops = ends[last] + 1
    starts = np.append(0, stops)
    newlines = np.flatnonzero(breaks)
    lines = before + 1 + np.searchsorted(newlines, starts)
    block = Block(data, lines[:-1], ends)
    if inside is not None:
        block.joined = _joined(data, inside, marks, starts, lines, sep, width)
    misfits = np.flatnonzero(np.diff(last, prepend=-1) != width)
    if not len(misfits):
        return block
    keep = np.ones(len(stops), dtype=bool)
    keep[misfits] = False
    mended = {}
    for place in misfits[stops[misfits] - starts[misfits] > 1].tolist():
        text = data[starts[place] : stops[place]].decode()
        if record := _mended(
            next(records(text, sep, int(lines[place]) - 1)), block, sep, width, named
        ):
            mended[place] = record
    if mended:
        pieces = (
            mended.get(p) or data[starts[p] : stops[p]]
            for p in range(len(keep))
            if keep[p] or p in mended
        )
        block.data = b"".join(pieces)
        keep[list(mended)] = True
    else:
        block.data = codes[np.repeat(keep, np.diff(starts))].tobytes()
    block.lines = block.lines[keep]
    block.ends = regular_block(block.data, 0, sep, width, named).ends
    return block


def _joined(
    data: bytes,
    inside: np.ndarray,
    marks: np.ndarray,
    starts: Ints,
    lines: Ints,
    sep: str,
    width: int,
) -> list[tuple[int, int]]:
    """Tell cells with line breaks from stray quotes that have swallowed rows."""
    codes = np.frombuffer(data, np.uint8)
    long = np.diff(lines) > 1
    if long.any():
        after = np.flatnonzero(inside[:-1] & ~inside[1:]) + 2
        stray = after[~marks[after] & (codes[after] != ord('"'))]
        for place in np.searchsorted(starts, stray, side="right") - 1:
            if place < len(long) and long[place]:
                raise OpenQuote(lines[place])
    if inside[-1]:
        raise OpenQuote(lines[-1])
    if width == 1 or not long.any():
        return []
    whole = np.diff(np.flatnonzero(codes[marks] == NEWLINE), prepend=-1) == width
    all_whole = np.logical_and.reduceat(whole, lines[:-1] - lines[0])
    return [(int(lines[p]), int(lines[p + 1]) - 1) for p in np.flatnonzero(long & all_whole)[:1]]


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
