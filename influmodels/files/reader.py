"""`read_table`: tell a file's format from its content and hand it to the right reader."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from influmodels._errors import InflumodelsError, suggestion
from influmodels.files.archives import ZIP_MAGIC, unpacked
from influmodels.files.cutting import assembled
from influmodels.files.decoding import as_utf8
from influmodels.files.delimited import read_delimited
from influmodels.files.options import Options, checked_options
from influmodels.files.parquet import read_parquet
from influmodels.files.r_data import read_r
from influmodels.files.spss_sas import read_spss_or_sas
from influmodels.files.stata import read_stata
from influmodels.files.workbook import XLS_MAGIC, read_workbook

_PART_BYTES = 2**22
_Reader = Callable[[bytes, Options], pd.DataFrame]
# What it is called, how it begins, its suffixes, its reader, and the options that it refuses.
_TYPED: list[tuple[str, bytes, str, _Reader, str]] = [
    ("a Parquet file", rb"PAR1\x15", ".parquet", read_parquet, "encoding sheet"),
    ("a Stata file", rb"<stata_dta>", ".dta", read_stata, "sheet"),
    ("an SPSS file", rb"\$FL[23]", ".sav .zsav", partial(read_spss_or_sas, "read_sav"), "sheet"),
    (
        "a SAS file",
        rb"\0{12}\xc2\xea\x81\x60",
        ".sas7bdat",
        partial(read_spss_or_sas, "read_sas7bdat"),
        "sheet",
    ),
    (
        "a SAS file",
        rb"HEADER RECORD\*{7}LIB",
        ".xpt",
        partial(read_spss_or_sas, "read_xport"),
        "sheet",
    ),
    ("an R file", rb"RD[XAB][23]\n[XAB]\r?\n|X\n\0\0\0[\x02\x03]", ".rds .rda .rdata", read_r, ""),
]
_FOREIGN = {
    (
        b"\x28\xb5\x2f\xfd",
        b"7z\xbc\xaf",
        b"Rar!\x1a",
    ): "compressed other than by zip, gzip, bzip2 or xz",
    (b"%PDF-",): "a PDF document",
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
    skip: int | Iterable[int] | None = None,
    text: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read a table from a text file, a workbook, or a Stata, SPSS, SAS, R or Parquet file.

    The format, encoding, separator, number style and header are worked out from the file.
    Where it can be read in two ways, an error or a warning names the option that settles it.

    Parameters
    ----------
    path : str or path-like
        A local file, which may be compressed, or ``"-"`` for standard input.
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
        A workbook's sheet, by name or counted from 1, or the name of a table in an .RData
        file. Needed if several hold data.
    na_values : str, number or list of them, optional
        Further values that mean missing, in every column, such as ``-999`` or ``"NA"``.
    skip : int or list of int, optional
        The lines or rows to leave out, by their number in the file, counted from 1: 3 is the
        third alone. Giving it, even empty, turns off the guessing of summary and metadata rows.
    text : str or list of str, optional
        Columns to keep as typed. Only their empty cells and `na_values` are missing.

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
    options = checked_options(
        encoding, sep, decimal, thousands, header, sheet, na_values, skip, text
    )
    if not isinstance(path, str | os.PathLike):
        raise InflumodelsError(f"path must be the name of a file, not a {type(path).__name__}.")
    file = Path(os.path.expanduser(os.fsdecode(path)))
    try:
        return _read(_piped() if path == "-" else _content(file), file.name, options)
    except InflumodelsError as error:
        source = "standard input" if path == "-" else repr(str(file))
        raise InflumodelsError(f"Cannot read {source}: {error}") from error.__cause__


def _piped() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise InflumodelsError("nothing is piped into it. Pipe a table in, or name a file.")
    content = getattr(sys.stdin, "buffer", sys.stdin).read()
    return content.encode() if isinstance(content, str) else bytes(content)


def _content(file: Path) -> bytes:
    try:
        if file.is_dir():
            raise InflumodelsError("it is a folder. Name a file inside it.")
        return _in_parts(file) or file.read_bytes()
    except FileNotFoundError:
        raise InflumodelsError(f"there is no such file.{_similar_file(file)}") from None
    except OSError as error:
        raise InflumodelsError(f"{str(error.strerror).lower()}.") from error
    except UnicodeError as error:
        raise InflumodelsError("this system's locale cannot spell its name.") from error


def _in_parts(file: Path) -> bytes | None:
    """A large file, read side by side. None if it is small, or was changed meanwhile."""
    before = file.stat()
    starts = range(0, before.st_size, _PART_BYTES)
    if len(starts) < 3:
        return None
    counts = []

    def read(number: int, part: memoryview) -> None:
        with file.open("rb") as stream:
            stream.seek(starts[number])
            counts.append(stream.readinto(part))

    content = assembled([min(_PART_BYTES, before.st_size - start) for start in starts], read)
    after = file.stat()
    same = (after.st_ino, after.st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    return content if same and sum(counts) == after.st_size == len(content) else None


def _similar_file(file: Path) -> str:
    try:
        hint = suggestion(file.name, os.listdir(file.parent))
    except OSError:
        return ""
    return f" {hint}" if hint.endswith("?") else ""


def _read(data: bytes, name: str, options: Options) -> pd.DataFrame:
    # Twice, for R's files are compressed themselves, and so is a workbook.
    data, name = unpacked(*unpacked(data, name))
    suffix = Path(name).suffix.lower()
    if not data:
        raise InflumodelsError("it is empty.")
    if data.startswith((ZIP_MAGIC, XLS_MAGIC)):
        options.refuse("a workbook", "encoding", "sep")
        return read_workbook(data, options)
    # The suffix comes second, for formats such as Stata's before 13 that have no signature.
    formats = [known for known in _TYPED if re.match(known[1], data)]
    for kind, _, _, reader, idle in formats or [f for f in _TYPED if suffix in f[2].split()]:
        options.refuse(kind, "sep", "decimal", "thousands", "header", *idle.split())
        return reader(data, options)
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise InflumodelsError("it is a tar archive. Unpack it, and read the file inside.")
    for signatures, kind in _FOREIGN.items():
        if data.startswith(signatures):
            raise InflumodelsError(f"it is {kind}. Save the table as CSV, Excel, Stata or Parquet.")
    # An .xls file may well be text: many programs export tab-separated lines under that name.
    if suffix in (".xlsx", ".xlsm", ".ods"):
        raise InflumodelsError(
            f"it is named {suffix} but is damaged or no workbook. If it is text, rename it .csv."
        )
    options.refuse("a text file", "sheet")
    return read_delimited(as_utf8(data, options.encoding), options)
