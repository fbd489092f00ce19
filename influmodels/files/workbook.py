"""One sheet of a workbook becomes a frame."""

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from typing import Any

import pandas as pd

from influmodels._errors import GLOBAL_SETTINGS, InflumodelsError, InflumodelsWarning
from influmodels.files.columns import ColumnTyper
from influmodels.files.header import column_names, find_header
from influmodels.files.omissions import Omissions
from influmodels.files.options import Options
from influmodels.files.rows import SAMPLE_ROWS, Row
from influmodels.files.sheets import Sheet, ods_sheet, xls_sheet, xlsx_sheet
from influmodels.files.tidying import NO_ROWS, tidy

XLS_MAGIC = b"\xd0\xcf\x11\xe0"
# How Excel's XML spells a control character.
_ESCAPE = re.compile("_x(00[01][0-9A-Fa-f])_")


def read_workbook(data: bytes, options: Options) -> pd.DataFrame:
    """The table on the chosen sheet, or on the only one that holds anything."""
    grid = _grid(_sheet(data, options), options)
    rows: list[Row] = []
    for line, row in enumerate(grid, 1):
        if line > (options.header or 0) and len(rows) >= SAMPLE_ROWS:
            break
        if any(cell is not None for cell in row):
            rows.append(Row(line, line, ["" if cell is None else str(cell) for cell in row]))
    omissions = Omissions("row")
    header = find_header(rows, options, omissions)
    lines = [n for n in range(header.end + 1, len(grid) + 1) if n not in (options.skip or ())]
    if not lines:
        raise InflumodelsError(NO_ROWS)
    cells = pd.DataFrame([grid[line - 1] for line in lines], index=lines, dtype=object)
    names = column_names(header, len(grid[0]))
    return tidy(cells, names, ColumnTyper(options), omissions)


def _sheet(data: bytes, options: Options) -> Sheet:
    try:
        with GLOBAL_SETTINGS, warnings.catch_warnings():
            # openpyxl remarks on styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            if data.startswith(XLS_MAGIC):
                return xls_sheet(data, options)
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                is_ods = "content.xml" in archive.namelist()
            return (ods_sheet if is_ods else xlsx_sheet)(data, options)
    except (InflumodelsError, InflumodelsWarning, MemoryError, ImportError):
        raise
    except Exception as error:  # Damage surfaces as almost any type, from zlib to XML.
        raise InflumodelsError(
            "it is damaged, has a password, or is a document other than a workbook. Save the "
            "table again as .xlsx or CSV."
        ) from error


def _grid(sheet: Sheet, options: Options) -> list[list[Any]]:
    """Clean cells in rows of one length, where a merged cell stands in each of its rows."""
    grid = [[_cell(value) for value in row] for row in sheet.grid]
    for row in grid:
        while row and row[-1] is None:
            row.pop()
    width = max(map(len, grid), default=0)
    filled = [bool(row) for row in grid]
    grid = [row + [None] * (width - len(row)) for row in grid]
    for top, bottom, place in sheet.merged:
        for line in range(top + 1, min(bottom + 1, len(grid))):
            # A row with nothing of its own only makes the one above it taller.
            if place < width and filled[line]:
                grid[line][place] = grid[top][place]
    options.check_skip(len(grid), "row")
    for line in options.skip or ():
        grid[line - 1] = [None] * width
    return grid


def _cell(value: object) -> object:
    """None, a number, a date, a duration or trimmed text."""
    if isinstance(value, str):
        if "_x00" in value:
            value = _ESCAPE.sub(lambda code: chr(int(code[1], 16)).strip("\0"), value)
        value = value.replace("\r\n", "\n").replace("\r", "\n")
        return unicodedata.normalize("NFC", value).strip() or None
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if value is None or type(value) is int:
        return value
    if isinstance(value, datetime.datetime | datetime.timedelta):
        return value
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.time):
        return datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    return str(value)
