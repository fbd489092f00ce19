"""A summary as CSV: numbers in full, and text that no spreadsheet will run."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from influmodels.reporting._cells import is_missing, is_number
from influmodels.reporting.labels import label_with_breaks


def render(parts: Iterable[Sequence[Sequence[object]]]) -> str:
    """Groups of rows, with an empty line between them."""
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for rows in filter(None, parts):
        if out.tell():
            writer.writerow([])
        writer.writerows([_field(value) for value in row] for row in rows)
    return out.getvalue()


def table_rows(frame: pd.DataFrame, title: str, index: bool) -> list[Sequence[object]]:
    """A table's title, headings and values as rows."""
    rows: list[Sequence[object]] = [[title]] if title else []
    names = list(frame.index.names) if index else []
    depth = frame.columns.nlevels
    for level in range(depth):
        corner = names if level == depth - 1 else [""] * len(names)
        rows.append([*corner, *frame.columns.get_level_values(level)])
    columns = [frame.index.get_level_values(level).tolist() for level in range(len(names))]
    columns += [series.tolist() for _, series in frame.items()]
    return [*rows, *zip(*columns, strict=True)]


def _field(value: Any) -> object:
    if is_missing(value) or (is_number(value) and math.isnan(value)):
        return ""
    if is_number(value):
        return int(value) if isinstance(value, int | np.integer) else float(value)
    text = label_with_breaks(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
