"""The cells of one sheet, from each kind of workbook.

Excel's come from openpyxl and xlrd, because pandas and calamine turn errors such as #DIV/0!,
and formulas that were never calculated, into missing values.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from influmodels._errors import InflumodelsError, listing, suggestion, warn
from influmodels.files.options import Options

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ERROR = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


class Sheet(NamedTuple):
    """The rows of cells, and each merged block's first row, last row and column, from 0."""

    grid: list[list[Any]]
    merged: list[tuple[int, int, int]]


def _pick(
    visible: dict[str, bool], sheet: str | int | None, cells: Callable[[str], Iterable[Any]]
) -> str:
    """The sheet asked for. Numbers count the tabs that the user sees; a hidden one has its name."""
    tabs = [name for name in visible if visible[name]]
    if sheet is None:
        filled = [n for n in tabs if any(v is not None and str(v).strip() for v in cells(n))]
        if not filled:
            raise InflumodelsError("its visible sheets are empty.")
        if len(filled) > 1:
            raise InflumodelsError(f"several sheets hold data. Set sheet to {listing(filled)}.")
        return filled[0]
    if isinstance(sheet, str) and sheet in visible:
        return sheet
    # The command line cannot tell a number from a name.
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(tabs):
        return tabs[int(sheet) - 1]
    if str(sheet) in visible:
        return str(sheet)
    counting = " Visible sheets are counted from 1." if str(sheet).isdecimal() else ""
    raise InflumodelsError(f"it has no sheet {sheet!r}.{counting} {suggestion(sheet, visible)}")


def xlsx_sheet(data: bytes, options: Options) -> Sheet:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import range_boundaries

    def opened(data_only: bool) -> tuple[Any, dict[str, Any]]:
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=data_only)
        reader.read()
        for page in reader.wb.worksheets:
            page.reset_dimensions()  # Some programs record too small a size.
        return reader, {page.title: page for page in reader.wb.worksheets}

    reader, pages = opened(data_only=False)
    visible = {name: page.sheet_state == "visible" for name, page in pages.items()}
    name = _pick(visible, options.sheet, lambda n: (v for row in pages[n].values for v in row))
    grid: list[list[Any]] = []
    formulas: set[tuple[int, int]] = set()
    for line, row in enumerate(pages[name].rows, 1):
        grid.append([cell.value for cell in row])
        if line not in (options.skip or ()):
            formulas.update((cell.row, cell.column) for cell in row if cell.data_type == "f")
    saved = []
    for line, row in enumerate(opened(data_only=True)[1][name].rows if formulas else ()):
        for place, cell in enumerate(row):
            if (line + 1, place + 1) in formulas:
                grid[line][place] = cell.value
                saved.append(cell)
    # In its streaming mode openpyxl reports neither of these.
    pending = _TO_BE_CALCULATED.search(reader.archive.read(reader.parser.workbook_part_name))
    part = next(link.target for page, link in reader.parser.find_sheets() if page.name == name)
    blocks = (range_boundaries(ref.decode()) for ref in _MERGED.findall(reader.archive.read(part)))
    _check_calculated(saved, bool(pending))
    return Sheet(grid, [(top - 1, bottom - 1, left - 1) for left, top, _, bottom in blocks])


def _check_calculated(formulas: list[Any], pending: bool) -> None:
    """A program that cannot calculate stores nothing, or stores 0 and asks for a calculation."""
    remedy = "Open the workbook in a spreadsheet program, recalculate it and save it."
    zeros = [cell for cell in formulas if pending and cell.value == 0 and cell.data_type == "n"]
    empty = [cell for cell in formulas if cell.value is None and cell.data_type == "n"]
    if never := empty or (zeros if len(zeros) == len(formulas) else []):
        raise InflumodelsError(
            f"the formula in cell {never[0].coordinate} was never calculated. {remedy}"
        )
    if zeros:
        warn(
            f"The formula in cell {zeros[0].coordinate} was read as 0, but may never have been "
            f"calculated. {remedy}"
        )


def xls_sheet(data: bytes, options: Options) -> Sheet:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def cells(name: str) -> Iterator[object]:
        return (cell.value for row in book.sheet_by_name(name).get_rows() for cell in row)

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), formatting_info=True)
    except Exception:  # The cells may be sound where the formats, with the merges, are not.
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
    visible = {page.name: not page.visibility for page in book.sheets()}
    page = book.sheet_by_name(_pick(visible, options.sheet, cells))
    grid = [[value(cell) for cell in row] for row in page.get_rows()]
    return Sheet(grid, [(top, stop - 1, left) for top, stop, left, _ in page.merged_cells])


def ods_sheet(data: bytes, options: Options) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(name: str) -> list[list[Any]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = {page.name: page.visible == SheetVisibleEnum.Visible for page in book.sheets_metadata}
    name = _pick(visible, options.sheet, lambda n: (v for row in rows(n) for v in row))
    sheet = Sheet(rows(name), [])
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        content = archive.read("content.xml")
    # calamine reports neither merged cells nor errors here.
    if b"number-rows-spanned" in content or b'value-type="error"' in content:
        for line, place, cell in _ods_cells(content, name):
            if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                sheet.merged.append((line, line + span - 1, place))
            if cell.get(_ERROR) == "error" and line < len(sheet.grid):
                sheet.grid[line][place : place + 1] = ["".join(cell.itertext())]
    return sheet


def _ods_cells(content: bytes, name: str) -> Iterator[tuple[int, int, ElementTree.Element]]:
    tables = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    line = 0
    for row in next(t for t in tables if t.get(f"{_TABLE}name") == name).iter(f"{_TABLE}table-row"):
        place = 0
        for cell in row:
            yield line, place, cell
            place += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        line += int(row.get(f"{_TABLE}number-rows-repeated", 1))
