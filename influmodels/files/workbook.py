"""One sheet of an Excel workbook becomes a frame.

The cells are taken from openpyxl and xlrd directly, because `pandas.read_excel` turns errors
such as #DIV/0!, and formulas that were never calculated, into missing values.
"""

import datetime
import io
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from influmodels._errors import InflumodelsError, listing, suggestion
from influmodels.files.header import SAMPLE_ROWS, Row, column_names, find_header
from influmodels.files.marks import Evidence
from influmodels.files.numerals import MISSING
from influmodels.files.options import Options
from influmodels.files.tidying import NO_ROWS, tidy

XLSX_MAGIC = b"PK\x03\x04"
XLS_MAGIC = b"\xd0\xcf\x11\xe0"

Grid = list[list[Any]]


def read_workbook(data: bytes, options: Options) -> pd.DataFrame:
    """The table on the chosen sheet, or on the only one that holds anything."""
    with _refusing_damage():
        grid = (_xlsx_grid if data.startswith(XLSX_MAGIC) else _xls_grid)(data, options.sheet)
    grid = [[_cell(value) for value in row] for row in grid]
    for row in grid:
        while row and row[-1] is None:
            row.pop()
    width = max(map(len, grid), default=0)
    grid = [row + [None] * (width - len(row)) for row in grid]
    rows: list[Row] = []
    for line, row in enumerate(grid, 1):
        if line > (options.header or 0) and len(rows) >= SAMPLE_ROWS:
            break
        if any(cell is not None for cell in row):
            rows.append(Row(line, line, ["" if cell is None else str(cell) for cell in row]))
    header = find_header(rows, options.header, "row")
    if len(grid) <= header.end:
        raise InflumodelsError(NO_ROWS)
    columns = zip(*grid[header.end :], strict=True)
    cells = pd.DataFrame({place: _column(column) for place, column in enumerate(columns)})
    return tidy(cells, column_names(header, width), options, None, Evidence())


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # openpyxl remarks on styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore")
            yield
    except (InflumodelsError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces as almost any type, from zlib to XML.
        raise InflumodelsError(
            "it is damaged, has a password, or is an archive or document other than an Excel "
            "workbook. Save the table again as .xlsx or CSV."
        ) from error


def _cell(value: object) -> object:
    """None, a number, a date or trimmed text."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip() or None
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if value is None or type(value) is int or isinstance(value, datetime.datetime):
        return value
    return str(value)


def _column(cells: tuple[Any, ...]) -> pd.Series:
    dated = [isinstance(cell, datetime.datetime) for cell in cells]
    if any(dated):
        others = {cell for cell, is_date in zip(cells, dated, strict=True) if not is_date}
        if others <= MISSING | {None}:
            return pd.Series([None if cell in others else cell for cell in cells])
        cells = tuple(cell if cell in others else str(cell) for cell in cells)
    return pd.Series(cells, dtype=object)


def _pick(names: list[str], sheet: str | int | None, shows_data: Callable[[str], bool]) -> str:
    if sheet is None:
        filled = list(filter(shows_data, names))
        if not filled:
            raise InflumodelsError("its visible sheets are empty.")
        if len(filled) > 1:
            raise InflumodelsError(f"several sheets hold data. Set sheet to {listing(filled)}.")
        return filled[0]
    if isinstance(sheet, str) and sheet in names:
        return sheet
    # The command line cannot tell a number from a name.
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    if str(sheet) in names:
        return str(sheet)
    counting = " Sheets are counted from 1." if str(sheet).isdecimal() else ""
    raise InflumodelsError(f"it has no sheet {sheet!r}.{counting} {suggestion(sheet, names)}")


def _xlsx_grid(data: bytes, sheet: str | int | None) -> Grid:
    import openpyxl

    def sheets(data_only: bool) -> dict[str, Any]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs record too small a size.
        return {page.title: page for page in book.worksheets}

    def shows_data(name: str) -> bool:
        values = (value for row in pages[name].values for value in row)
        return pages[name].sheet_state == "visible" and any(_cell(v) is not None for v in values)

    pages = sheets(data_only=False)
    name = _pick(list(pages), sheet, shows_data)
    grid: Grid = []
    formulas: set[tuple[int, int]] = set()
    for row in pages[name].rows:
        grid.append([cell.value for cell in row])
        formulas.update((cell.row, cell.column) for cell in row if cell.data_type == "f")
    for line, row in enumerate(sheets(data_only=True)[name].rows if formulas else ()):
        for place, cell in enumerate(row):
            if (line + 1, place + 1) in formulas:
                if cell.value is None and cell.data_type == "n":
                    raise InflumodelsError(
                        f"the formula in cell {cell.coordinate} was never calculated. Open the "
                        "workbook in a spreadsheet program and save it."
                    )
                grid[line][place] = cell.value
    return grid


def _xls_grid(data: bytes, sheet: str | int | None) -> Grid:
    import xlrd

    def shows_data(name: str) -> bool:
        page = book.sheet_by_name(name)
        return bool(page.nrows and not page.visibility)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    page = book.sheet_by_name(_pick(book.sheet_names(), sheet, shows_data))
    return [[value(cell) for cell in row] for row in page.get_rows()]
