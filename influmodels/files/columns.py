"""Columns of cells become numbers, truth values or text."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from influmodels._errors import warn
from influmodels.files.marks import Evidence, decimal_mark
from influmodels.files.numerals import (
    CURRENCIES,
    MISSING,
    NEVER_LABELS,
    is_number,
    numeral,
    plain,
    simplified,
)
from influmodels.files.options import Options

EXACT_FLOATS = 2**53
_TRUTH = {"TRUE": True, "True": True, "true": True, "FALSE": False, "False": False, "false": False}
_WITH_UNIT = re.compile(r"[-+]?[0-9][0-9.,]*(?P<unit> ?[^0-9\s.,][^\s]{0,7})")
_COUNTRY_CODE = re.compile("[A-Z]{2,4}")


def type_columns(
    frame: pd.DataFrame, options: Options, sep: str | None, evidence: Evidence
) -> pd.DataFrame:
    """Convert the columns that still hold cells: text, beside a workbook's own numbers.

    `evidence` is what columns that are numeric already have shown of the decimal mark.
    """
    columns = {name: frame[name] for name in frame}
    numeric = {}
    for name, column in columns.items():
        if column.dtype.kind != "O":
            continue
        columns[name] = column = _trimmed(column, options)
        if _mostly_numbers(column):
            numeric[name] = column.mask(column.isin(MISSING)).factorize()
            texts = (cell for cell in numeric[name][1].tolist() if isinstance(cell, str))
            evidence.add(name, texts, options.thousands)
        else:
            columns[name] = _labels(column, options)
    decimal = decimal_mark(evidence, sep, options)
    for name, (codes, cells) in numeric.items():
        values = _numbers(name, cells.tolist(), bool((codes < 0).any()), decimal, options)
        columns[name] = values.reindex(codes).set_axis(frame.index)
    return blank_codes(pd.DataFrame(columns, copy=False), options, decimal)


def blank_codes(frame: pd.DataFrame, options: Options, decimal: str = ".") -> pd.DataFrame:
    """Apply the numbers among `na_values`, however the file spells them (-999, -999.0)."""
    codes = []
    for spelling in options.na_values or ():
        with suppress(ValueError):
            codes.append(float(spelling.replace(decimal, ".")))
    for name in frame.select_dtypes("number") if codes else ():
        frame[name] = frame[name].mask(frame[name].isin(codes))
    return frame


def mostly_numbers(cells: Iterable[object]) -> bool:
    """Whether at least half of the cells that are not missing are numbers."""
    votes = [not isinstance(cell, str) or is_number(cell) for cell in cells if cell not in MISSING]
    return 2 * sum(votes) >= len(votes)


def _mostly_numbers(column: pd.Series) -> bool:
    # An even spread is enough: a column of nothing but numbers passes on any sample.
    cells = column.dropna()
    sample = cells.iloc[:: len(cells) // 1000 + 1].tolist()
    if MISSING.issuperset(sample):
        sample = cells[~cells.isin(MISSING)].iloc[:1000].tolist()
    return mostly_numbers(sample)


def _trimmed(column: pd.Series, options: Options) -> pd.Series:
    if pd.api.types.infer_dtype(column) == "string":
        column = column.str.strip()
    return column.mask(column.isin(NEVER_LABELS | (options.na_values or frozenset())))


def _text(column: pd.Series) -> pd.Series:
    """The column in the type that this version of pandas uses for text."""
    if pd.api.types.infer_dtype(column) != "string":
        column = column.map(str, na_action="ignore")
    return column.infer_objects()


def _labels(column: pd.Series, options: Options) -> pd.Series:
    column = _text(column)
    first = column.dropna().iloc[:1000]
    words = set(first[~first.isin(MISSING)])
    if words <= _TRUTH.keys() and (column.isin(MISSING.union(_TRUTH)) | column.isna()).all():
        truth = column.map(_TRUTH)
        return truth.astype("boolean" if truth.isna().any() else bool)
    name = repr(column.name)
    matches = [_WITH_UNIT.fullmatch(word) for word in words]
    units = {match["unit"] for match in matches if match}
    if len(words) > 1 and all(matches) and (len(units) == 1 or all(" " in unit for unit in units)):
        warn(
            f"Column {name} holds numbers with a unit, such as {min(words)!r}, and was left as "
            "text. To use it as a number, take the unit out of the cells."
        )
    if (
        options.na_values is None
        and not all(map(_COUNTRY_CODE.fullmatch, words))
        and (column == "NA").any()
    ):
        warn(
            f"'NA' in the text column {name} was kept as a label. Set na_values to 'NA' if it "
            "means missing, or to '' if it is a label."
        )
    return column


def _numbers(
    name: str, cells: list[str | float], has_gaps: bool, decimal: str, options: Options
) -> pd.Series:
    """The value of each distinct cell: all numbers, or else all text."""
    pattern = numeral(decimal, options.thousands)
    spelt, strays = [], []
    for cell in cells:
        if not isinstance(cell, str):
            spelt.append(str(cell))
        elif pattern.fullmatch(number := simplified(cell)):
            spelt.append(plain(number, decimal))
        else:
            spelt.append(cell)
            strays.append(cell)
    texts = [cell for cell in cells if isinstance(cell, str)]
    if objection := _objection(texts, strays):
        warn(f"Column {name!r} was left as text: {objection}.")
        return pd.Series([str(cell) for cell in cells])
    if bracketed := next((cell for cell in texts if cell[0] == "(" and is_number(cell)), None):
        warn(
            f"Numbers in brackets, such as {bracketed!r} in column {name!r}, were read as negative."
        )
    if strays:
        # Plainly spelt, the other cells let a model see the stray one and name it.
        return pd.Series(spelt)
    if not spelt or not all(number.lstrip("+-").isdigit() for number in spelt):
        return pd.Series([float(number) for number in spelt], dtype=float)
    padded = any(len(number) > 1 and number[0] == "0" for number in spelt)
    if padded and all(number.isdigit() for number in spelt):
        return pd.Series(spelt)
    largest = EXACT_FLOATS if has_gaps else np.iinfo(np.int64).max
    if any(len(number) > 20 or abs(int(number)) > largest for number in spelt):
        return pd.Series(spelt)  # Identifiers, which rounding would merge.
    return pd.Series([int(number) for number in spelt], dtype=np.int64)


def _objection(texts: list[str], strays: list[str]) -> str | None:
    """Why cells that look like numbers should not be converted."""
    if other := next(filter(is_number, strays), None):
        return f"{other!r} does not fit the settings of decimal and thousands"
    joined = "".join(set(texts).difference(strays))
    if len(symbols := [symbol for symbol in CURRENCIES if symbol in joined]) > 1:
        return f"it mixes the currencies {' and '.join(symbols)}"
    return None
