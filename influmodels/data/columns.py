"""Frames and columns of any make become plain pandas ones that patsy reads rightly."""

import datetime
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from influmodels._errors import InflumodelsError, show, suggestion, warn
from influmodels.data import foreign

_NUMBER_LIKE = re.compile(r"[<>$€£\s]*[-+−]?[\d.,' ]*\d\s*[%$€£]?")
_CODE = re.compile(r"0\d+")
_PERCENT = re.compile(r"([-+−]?(?:\d+(?:[.,]\d+)?|\.\d+))\s?%")
_DATE_LIKE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:.*)?|\d\d?([/.])\d\d?\2\d{4}")
_DATES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)
_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas frame of the data, which later edits of the user's own do not reach."""
    if isinstance(data, pd.DataFrame):
        frame = data.copy(deep=not _COPY_ON_WRITE)
        return foreign.Unlabelled(frame) if isinstance(data, foreign.Unlabelled) else frame
    try:
        if hasattr(data, "to_pandas"):
            frame = foreign.table_to_pandas(data)
        elif isinstance(data, Mapping):
            frame = pd.DataFrame({k: foreign.column_values(v) for k, v in data.items()}, copy=True)
        elif getattr(getattr(data, "dtype", None), "names", None):
            frame = pd.DataFrame(data, copy=True)
        else:
            frame = None
    except (TypeError, ValueError) as error:
        raise InflumodelsError(f"{argument} cannot be read as a table: {error}") from None
    if frame is None:
        raise InflumodelsError(
            f"{argument} must be a pandas or Polars DataFrame, an Arrow table or a mapping of "
            f"columns, not {foreign.not_a_table(data)}"
        )
    return frame if foreign.has_labels(data, frame) else foreign.Unlabelled(frame)


def get_column(frame: pd.DataFrame, name: str, argument: str = "The formula") -> pd.Series:
    """The one column whose name, as text, is `name`."""
    if name in frame.columns and isinstance(column := frame[name], pd.Series):
        return column
    found = [j for j, key in enumerate(frame.columns) if str(key) == name]
    if not found:
        raise unknown_column(name, frame.columns, argument)
    if len(found) > 1:
        raise InflumodelsError(f"The data have {len(found)} columns named {name!r}. Rename them.")
    return frame.iloc[:, found[0]]


def unknown_column(
    name: str, columns: Iterable[object], argument: str = "The formula"
) -> InflumodelsError:
    names = [str(column) for column in columns]
    hint = suggestion(name, names)
    if argument == "The formula":
        # A name with a blank or a sign in it falls apart, and one piece is reported.
        for whole in names:
            if in_formula(whole) != whole and name in re.findall(r"[\w.]+", whole):
                hint = f"For the column {whole!r}, write it in backquotes: `{whole}`."
                break
    return InflumodelsError(f"{argument} names {name!r}, which is not a column of the data. {hint}")


def in_formula(name: str) -> str:
    """The column's name as it has to be typed in a formula."""
    return name if re.fullmatch(r"[^\W\d][\w.]*|Q\(.*\)", name) else f"`{name}`"


def plain(column: pd.Series) -> pd.Series:
    """The column without nullable, Arrow or sparse storage; numbers keep their kind."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype | pd.CategoricalDtype | pd.DatetimeTZDtype | pd.PeriodDtype):
        return column
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type"):
        return _like(column, foreign.from_arrow(column.array.__arrow_array__()))
    if dtype.kind in "iufb" and not column.hasnans:
        kinds = {"b": bool, "f": float, "i": np.int64, "u": np.uint64}
        return _like(column, column.to_numpy(kinds[dtype.kind]))
    if dtype.kind in "iuf" and not exceeds_floats(column):
        return _like(column, column.to_numpy(float, na_value=np.nan))
    return _like(column, column.to_numpy(object, na_value=None), object)


def exceeds_floats(column: Any) -> bool:
    """Whether it holds integers so large that floats cannot tell neighbours apart."""
    if column.dtype.kind not in "iu" and not (
        column.dtype == object and types.infer_dtype(column) in ("integer", "integer-na")
    ):
        return False
    present = column[~pd.isna(column)] if column.dtype not in (np.int64, np.uint64) else column
    return bool(
        len(present) and max(int(present.max()), -int(present.min())) > foreign.EXACT_INTEGERS
    )


def interpret(column: pd.Series, name: str) -> pd.Series:
    """Numbers, Booleans, dates or a categorical, whichever the cells are."""
    column = plain(column)
    kind = column.dtype.kind
    if kind == "c":
        raise InflumodelsError(f"Column {name!r} holds complex numbers.")
    if kind in "iuf":
        wide = np.float64 if kind == "f" or column.dtype == np.uint64 else np.int64
        return column if column.dtype == wide else column.astype(wide)
    if kind in "bmM" or not isinstance(column.dtype, np.dtype):
        return column
    try:
        codes, levels = pd.factorize(column.to_numpy(object))
    except TypeError:
        raise InflumodelsError(f"Column {name!r} holds lists or other containers.") from None
    inferred = types.infer_dtype(levels)
    if inferred == "boolean":
        return column.astype(bool)
    if len(levels) and isinstance(levels[0], _DATES):
        return column
    numbers = _numbers(levels, codes, column.index, name)
    if numbers is None:
        return categorical(column)
    return _like(column, np.append(numbers, np.nan)[codes])


def categorical(column: pd.Series) -> pd.Series:
    """The column as a factor of the levels that occur, in its own order or else sorted."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    codes, levels = pd.factorize(column, sort=True)
    return _like(column, pd.Categorical.from_codes(codes, levels))


def is_dates(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return column.dtype.kind in "mM" or (len(column) > 0 and isinstance(column.iloc[0], _DATES))


def refuse_dates(name: str) -> InflumodelsError:
    return InflumodelsError(
        f"{name!r} holds dates or times. Turn it into a number, such as the days since the "
        f"first date, or write C({in_formula(name)}) for one effect per value."
    )


def numeric(column: pd.Series, name: str) -> pd.Series:
    """The column as floats, with NaN for what is missing; Booleans count 0 and 1."""
    if has_codes(column):
        codes = np.array([*(level.code for level in column.cat.categories), np.nan], dtype=float)
        return _like(column, codes[column.cat.codes])
    present = column.notna().to_numpy()
    values = interpret(column if present.all() else column[present], name)
    if is_dates(values):
        raise refuse_dates(name)
    if isinstance(values.dtype, pd.CategoricalDtype):
        raise InflumodelsError(
            f"{name!r} must be numeric, but it holds text or categories: "
            f"row {show(values.index[0])} is {show(values.iloc[0])}."
            if len(values)
            else f"{name!r} has no values."
        )
    if present.all():
        return values if values.dtype == np.float64 else values.astype(float)
    filled = np.full(len(column), np.nan)
    filled[present] = values.to_numpy(float)
    return _like(column, filled)


def has_codes(column: pd.Series) -> bool:
    """Whether the levels are value labels from `read_table`, each of which knows its number."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    levels = column.cat.categories
    return len(levels) > 0 and all(isinstance(v, str) and hasattr(v, "code") for v in levels)


def holds_numbers(column: pd.Series, name: str) -> bool:
    if types.is_float_dtype(column) or types.is_integer_dtype(column):
        return True
    present = column.dropna()
    try:
        return len(present) > 0 and bool(interpret(present, name).dtype == np.float64)
    except _TextDates:
        return False


class _TextDates(InflumodelsError):
    """Dates written as text, which `.` passes over where it wants numbers only."""


def _numbers(levels: Any, codes: Any, labels: pd.Index, name: str) -> Any:
    """The value of each distinct cell, or None if the column is text."""
    texts = pd.Series([str(level).strip() for level in levels], dtype=object)
    if len(texts) and all(map(_DATE_LIKE.fullmatch, texts)):
        raise _TextDates(*refuse_dates(name).args)
    if any(map(_CODE.fullmatch, texts)):  # 007 and 01234 are codes, not amounts
        return None
    parsed = pd.to_numeric(texts, errors="coerce").notna().to_numpy()
    if parsed.all():
        return np.array(texts, dtype=float)  # to_numeric can be off in the last digit
    if (percentages := _percentages(texts, name)) is not None:
        return percentages
    looks_numeric = parsed | np.array([bool(_NUMBER_LIKE.fullmatch(text)) for text in texts])
    cells = codes[codes >= 0]
    if looks_numeric[cells].mean() <= 0.5 and looks_numeric.mean() <= 0.5:
        return None
    stray = ~looks_numeric if not looks_numeric.all() else ~parsed
    row = int(np.argmax(np.append(stray, False)[codes]))
    cell = show(levels[codes[row]])
    raise InflumodelsError(
        f"Column {name!r} looks numeric, but row {show(labels[row])} holds {cell}. Correct the "
        f"cell or set it to missing, as reading the file with na_values={cell} does; "
        f"if the column holds categories, write C({in_formula(name)})."
    )


def _percentages(texts: pd.Series, name: str) -> Any:
    """The numbers before the signs, or None unless every cell is a percentage."""
    if not all(map(_PERCENT.fullmatch, texts)):
        return None
    numbers = [text[:-1].strip().replace("−", "-") for text in texts]
    commas = [number for number in numbers if "," in number]
    # 1,250% may be over a thousand; another cell has to show that the comma is decimal.
    doubtful = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number) for number in commas)
    if commas and (doubtful or any("." in number for number in numbers)):
        return None
    values = np.array([number.replace(",", ".") for number in numbers], dtype=float)
    warn(f"Column {name!r} holds percentages: {texts[0]!r} was read as {values[0]:g}.")
    return values


def _like(column: pd.Series, values: Any, dtype: Any = None) -> pd.Series:
    return pd.Series(values, index=column.index, name=column.name, dtype=dtype, copy=False)
