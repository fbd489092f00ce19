"""The cells below a header become the table: typed, named, and without blanks, notes or totals."""

import re

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, warn
from influmodels._types import Bools
from influmodels.files.columns import ColumnTyper
from influmodels.files.cutting import side_by_side
from influmodels.files.header import Unnamed
from influmodels.files.numerals import is_word
from influmodels.files.omissions import Omissions
from influmodels.files.options import Options
from influmodels.files.summaries import find_summaries, label_of

NO_ROWS = "it has column names but no rows of data."
_NOTE = re.compile(r"(sources?|notes?|quelle|fuente|fonte) ?:|[*©]|# |```", re.IGNORECASE)
_TAIL, _LONG = 20, 100_000


def tidy(
    cells: pd.DataFrame, names: list[str], typer: ColumnTyper, omissions: Omissions
) -> pd.DataFrame:
    """The finished frame, from columns by position whose rows bear their numbers in the file."""
    options: Options = typer.options
    options.check_text(names)
    cells = cells.set_axis([str(name) for name in names], axis=1)
    guess = options.skip is None
    notes = _notes(cells, omissions) if guess else 0
    frame = typer.typed(cells.iloc[: len(cells) - notes])
    count = len(cells)
    frame = _without_blank_rows(frame)
    if frame.empty:
        raise InflumodelsError(NO_ROWS)
    if guess:
        frame = _without_summaries(frame, omissions)
    if len(frame) < count:
        frame = typer.retyped(frame, cells)
    omissions.announce(options.skip)
    typer.announce()
    return _with_row_labels(frame.reset_index(drop=True), names)


def _with_row_labels(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    unnamed = [str(name) for name in names if isinstance(name, Unnamed)]
    if empty := [name for name in unnamed if frame[name].isna().all()]:
        frame = frame.drop(columns=empty)
    unnamed = [name for name in unnamed if name in frame]
    if unnamed and unnamed[0] == frame.columns[0] and frame.shape[1] > 1:
        # R and pandas save row labels so. As a column, they would enter a formula's dot.
        labels = frame[unnamed[0]]
        if labels.notna().all():
            frame = frame.set_index(unnamed.pop(0)).rename_axis(None)
    if unnamed:
        warn(
            f"Values stand under no column name; they were kept as {listing(unnamed)}. "
            "Name them, or set header if the names are on another line."
        )
    return frame


def _notes(cells: pd.DataFrame, omissions: Omissions) -> int:
    """How many closing rows hold one text each, marked by a blank row or by their wording."""
    if cells.shape[1] < 2:
        return 0
    first = int(cells.iloc[:_TAIL].notna().any().to_numpy().argmax())
    tail = cells.iloc[-_TAIL:]
    counts, texts = tail.notna().to_numpy().sum(axis=1), tail.iloc[:, first].tolist()
    start = None
    for place in range(len(tail) - 1, 0, -1):
        text = texts[place]
        if counts[place] == 1 and isinstance(text, str) and is_word(text.strip()):
            set_apart = not counts[place - 1] or tail.index[place] > tail.index[place - 1] + 1
            if _NOTE.match(text) or (set_apart and len(text.split()) > 2):
                start = place
        elif counts[place]:
            break
    if start is None:
        return 0
    filled = [place for place in range(start, len(tail)) if counts[place]]
    omissions.leave_out(_lines(tail, filled, omissions), [texts[start]], "notes")
    return len(tail) - start


def _without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    blank = np.ones(len(frame), dtype=bool)
    for name in frame:
        blank &= frame[name].isna().to_numpy()
        if not blank.any():
            return frame
    return _rows(frame, ~blank)


def _without_summaries(frame: pd.DataFrame, omissions: Omissions) -> pd.DataFrame:
    dropped, doubted = find_summaries(frame)
    for rows, tell in ((dropped, omissions.leave_out), (doubted, omissions.doubt)):
        if rows:
            labels = [label_of(frame, row) for row in rows[:_TAIL]]
            tell(_lines(frame, rows, omissions), labels, "a summary of other rows")
    if not dropped:
        return frame
    if dropped[0] + len(dropped) == len(frame):
        return frame.iloc[: dropped[0]]
    kept = np.ones(len(frame), dtype=bool)
    kept[dropped] = False
    return _rows(frame, kept)


def _rows(frame: pd.DataFrame, kept: Bools) -> pd.DataFrame:
    if len(frame) < _LONG:
        return frame[kept]
    rows = np.flatnonzero(kept)
    index = frame.index[rows]

    def taken(column: pd.Series) -> pd.Series:
        return pd.Series(column.array.take(rows), index, column.dtype, copy=False)

    columns = side_by_side(taken, [frame[name] for name in frame])
    return pd.DataFrame(dict(zip(frame, columns, strict=True)), copy=False)


def _lines(frame: pd.DataFrame, rows: list[int], omissions: Omissions) -> list[int]:
    """All the lines of these rows, for in a text file a cell may run over several."""
    taken = frame.iloc[rows]
    texts = [column.tolist() for _, column in taken.items() if column.dtype.kind == "O"]
    lines: list[int] = []
    for line, *cells in zip(taken.index.tolist(), *texts, strict=True):
        breaks = sum(cell.count("\n") for cell in cells if isinstance(cell, str))
        lines += range(line, line + 1 + (breaks if omissions.unit == "line" else 0))
    return lines
