"""`read_table`: tell a file's format from its content and hand it to the right reader."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from influmodels._errors import InflumodelsError, suggestion
from influmodels.files.decoding import decode
from influmodels.files.delimited import read_delimited
from influmodels.files.options import Options, checked_options
from influmodels.files.typed import read_parquet, read_stata
from influmodels.files.workbook import XLS_MAGIC, XLSX_MAGIC, read_workbook

_FOREIGN = {
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): (
        "a compressed file (as R's .rds and .RData also are)"
    ),
    (b"%PDF-",): "a PDF document",
    (b"$FL2", b"$FL3"): "an SPSS file",
    (b"ARROW1",): "a Feather file",
    (b"SQLite format",): "an SQLite database",
}


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    na_values: str | float | Sequence[str | float] | None = None,
) -> pd.DataFrame:
    """Read a table from a text, Excel, Stata or Parquet file.

    The format, encoding, separator, number style and header are worked out from the file.
    Where it can be read in two ways, an error or a warning names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        A local file.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    sep : str, optional
        The character between fields, ``"tab"``, or ``"space"`` for any run of blanks.
    decimal : {".", ","}, optional
        The decimal mark.
    thousands : {",", ".", " ", "'", ""}, optional
        The mark between groups of digits; ``""`` says that there is none.
    header : int, optional
        The line or sheet row that holds the column names, counted from 1 as an editor does.
        0 says that there is none, and names the columns ``x1``, ``x2``, ...
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1. Needed if several hold data.
    na_values : str, number or list of them, optional
        Further values that mean missing, in every column, such as ``-999`` or ``"NA"``.

    Returns
    -------
    pandas.DataFrame
        A column is numeric only if every cell is a number or missing. Labels such as ``007``
        stay text. A first column without a name becomes the index.

    Raises
    ------
    InflumodelsError
        If the file is missing, damaged or ambiguous, or holds no table.

    Examples
    --------
    >>> im.read_table("survey.xlsx", sheet="2024", na_values=-999)  # doctest: +SKIP
    """
    options = checked_options(encoding, sep, decimal, thousands, header, sheet, na_values)
    if not isinstance(path, str | os.PathLike):
        raise InflumodelsError(f"path must be the name of a file, not a {type(path).__name__}.")
    file = Path(os.path.expanduser(os.fsdecode(path)))
    try:
        return _read(_content(file), file.suffix.lower(), options)
    except InflumodelsError as error:
        raise InflumodelsError(f"Cannot read {str(file)!r}: {error}") from error.__cause__


def _content(file: Path) -> bytes:
    try:
        if file.is_dir():
            raise InflumodelsError("it is a folder. Name a file inside it.")
        return file.read_bytes()
    except FileNotFoundError:
        raise InflumodelsError(f"there is no such file.{_similar_file(file)}") from None
    except OSError as error:
        raise InflumodelsError(f"{str(error.strerror).lower()}.") from error
    except UnicodeError as error:
        raise InflumodelsError("this system's locale cannot spell its name.") from error


def _similar_file(file: Path) -> str:
    try:
        hint = suggestion(file.name, os.listdir(file.parent))
    except OSError:
        return ""
    return f" {hint}" if hint.endswith("?") else ""


def _read(data: bytes, suffix: str, options: Options) -> pd.DataFrame:
    if not data:
        raise InflumodelsError("it is empty.")
    if data.startswith((XLSX_MAGIC, XLS_MAGIC)):
        options.refuse("a workbook", "encoding", "sep")
        return read_workbook(data, options)
    is_parquet = suffix == ".parquet" or data.startswith(b"PAR1\x15")
    # Stata's formats before version 13 begin with no signature.
    if is_parquet or suffix == ".dta" or data.startswith(b"<stata_dta>"):
        kind = "a Parquet file" if is_parquet else "a Stata file"
        options.refuse(kind, "encoding", "sep", "decimal", "thousands", "header", "sheet")
        return (read_parquet if is_parquet else read_stata)(data, options)
    for signatures, kind in _FOREIGN.items():
        if data.startswith(signatures):
            raise InflumodelsError(f"it is {kind}. Save the table as CSV, Excel, Stata or Parquet.")
    # An .xls file may well be text: many programs export tab-separated lines under that name.
    if suffix in (".xlsx", ".xlsm"):
        raise InflumodelsError(
            f"it is named {suffix} but is damaged or no workbook. If it is text, rename it .csv."
        )
    options.refuse("a text file", "sheet")
    return read_delimited(decode(data, options.encoding), options)
