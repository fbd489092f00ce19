"""The cells below a header become the table: typed, named, and without blanks, notes or totals."""

import re

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, warn
from influmodels.files.columns import EXACT_FLOATS, type_columns
from influmodels.files.header import Unnamed
from influmodels.files.marks import Evidence
from influmodels.files.numerals import is_word
from influmodels.files.options import Options

NO_ROWS = "it has column names but no rows of data."
_NOTE = re.compile(r"(sources?|notes?|quelle|fuente|fonte) ?:|[*©]|# |```", re.IGNORECASE)
_SUMMARY = re.compile(
    r"((grand )?total[es]?|sum(me|a)?|somme|gesamt|totaal|итого|合計|合计|합계|overall"
    r"|mean|average|avg|mittelwert|moyenne|median|sd|std|stdev|min|max|count) ?:?",
    re.IGNORECASE,
)
_TAIL = 20


def tidy(
    cells: pd.DataFrame, names: list[str], options: Options, sep: str | None, evidence: Evidence
) -> pd.DataFrame:
    """The finished frame, from columns by position that are numeric or still hold cells."""
    cells = _without_notes(cells.set_axis([str(name) for name in names], axis=1))
    frame = type_columns(cells, options, sep, evidence)
    frame = _without_blank_rows(frame)
    if frame.empty:
        raise InflumodelsError(NO_ROWS)
    frame = _without_totals(frame, options).reset_index(drop=True)
    unnamed = [str(name) for name in names if isinstance(name, Unnamed)]
    frame = frame.drop(columns=[name for name in unnamed if frame[name].isna().all()])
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


def _without_notes(cells: pd.DataFrame) -> pd.DataFrame:
    """Drop closing rows that hold one text each, if a blank row or their wording marks them."""
    if cells.shape[1] < 2:
        return cells
    start, note = len(cells), None
    first = int(cells.iloc[:_TAIL].notna().any().to_numpy().argmax())
    for position in range(len(cells) - 1, max(len(cells) - _TAIL, 0), -1):
        row = cells.iloc[position]
        text = row.iloc[first]
        if row.isna().all():
            start = position
        elif row.count() == 1 and isinstance(text, str) and is_word(text.strip()):
            set_apart = cells.iloc[position - 1].isna().all()
            if _NOTE.match(text) or (set_apart and len(text.split()) > 2):
                start, note = position, text
        else:
            break
    if note is None:
        return cells
    warn(f"The text below the table ({note[:40]!r}) was taken for notes and left out.")
    return _whole_again(cells.iloc[:start])


def _without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    blank = np.ones(len(frame), dtype=bool)
    for name in frame:
        blank &= frame[name].isna().to_numpy()
        if not blank.any():
            return frame
    return _whole_again(frame[~blank])


def _whole_again(kept: pd.DataFrame) -> pd.DataFrame:
    """Restore the integers and truth values whose only gaps or fractions were in dropped rows."""
    types: dict[str, type] = {}
    for name, column in kept.items():
        if column.dtype == "boolean" and not column.hasnans:
            types[name] = bool
        elif column.dtype.kind == "f" and column.abs().le(EXACT_FLOATS).all():
            types[name] = np.int64 if column.eq(column.round()).all() else float
    return kept.astype(types)


def _without_totals(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Drop closing rows of totals or means. Both label and figures must say so: Total is a firm."""
    labels: list[str] = []
    for position in range(len(frame) - 1, max(len(frame) - _TAIL, 1), -1):
        texts = [cell for cell in frame.iloc[position] if isinstance(cell, str)]
        if not texts or not _SUMMARY.fullmatch(texts[0]):
            break
        labels.insert(0, texts[0])
    count = len(labels) or int(len(frame) > 3 and frame.iloc[-1:, 0].hasnans)
    if not count:
        return frame
    data = frame.iloc[:-count]
    if data.select_dtypes(exclude="number").isin(labels).to_numpy().any():
        return frame  # A level of a factor.
    if not any(_sums_up(frame.iloc[-back], data) for back in range(1, count + 1)):
        if labels:
            warn(f"The last rows ({listing(labels)}) were kept. Delete them if they are no data.")
        return frame
    if not labels:
        warn("The last row was kept, but it looks like the total or mean of the rows above it.")
        return frame
    warn(f"The closing summary of the rows ({listing(labels)}) was left out.")
    # Without the label, its column may be numeric. Its numbers are plainly spelt by now.
    plain = Options(decimal=".", thousands="", na_values=frozenset())
    holder = next(name for name in frame if isinstance(frame[name].iloc[-1], str))
    data = _whole_again(data)
    data[holder] = type_columns(data[[holder]], plain, None, Evidence())[holder]
    return data


def _sums_up(row: pd.Series, data: pd.DataFrame) -> bool:
    """Whether most figures in the row are, to rounding, their column's sum or mean."""
    hits = []
    for name in data.select_dtypes("number"):
        if pd.notna(row[name]):
            with np.errstate(all="ignore"):
                summaries = [data[name].sum(), data[name].mean()]
                hits.append(np.isclose(summaries, row[name], rtol=2e-3, atol=0).any())
    return bool(2 * sum(hits) > len(hits))
