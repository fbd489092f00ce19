"""A column of words becomes truth values or stays text."""

import re
from collections.abc import Iterable
from itertools import takewhile

import pandas as pd

from influmodels.files.numerals import MISSING, TAGGED, YEAR
from influmodels.files.options import Options

_TRUE, _FALSE = ("TRUE", "True", "true"), ("FALSE", "False", "false")
TRUTH_VALUES = frozenset(_TRUE + _FALSE)
_WITH_UNIT = re.compile(r"[-+]?[0-9][0-9.,]*(?P<unit> ?[^0-9\s.,/:_+–-][^\s]{0,7})")
# More often a gap than a level, unlike None or a dash.
GAPS = {"NA", "N.A.", "n.a.", ".", "..", "?", ":", "\\N", "#NV", *TAGGED}
# Beside these, NA is Namibia or North America.
_PLACES = {"US", "GB", "UK", "DE", "FR", "CN", "JP", "BR", "ZA", "BW", "EU", "AF", "EMEA", "APAC"}


def as_text(column: pd.Series) -> pd.Series:
    """The column in the type that this version of pandas uses for text."""
    if pd.api.types.infer_dtype(column) != "string":
        column = column.map(str, na_action="ignore")
    return column.infer_objects()


def typed_labels(column: pd.Series, options: Options) -> tuple[pd.Series, list[str]]:
    """The column, and what the user should be told of it."""
    column = as_text(column)
    first = column.iloc[:1000].dropna()
    first = first if len(first) > 100 else column.dropna().iloc[:1000]
    words = set(first.tolist()) - MISSING
    if words <= TRUTH_VALUES:
        true = column.isin(_TRUE)
        unknown = ~(true | column.isin(_FALSE))
        if column[unknown].dropna().isin(MISSING).all():
            return (true.astype("boolean").mask(unknown) if unknown.any() else true), []
    return column, label_remarks(column.name, words, column[column.isin(GAPS)].unique(), options)


def label_remarks(name: str, words: set[str], cells: Iterable[str], options: Options) -> list[str]:
    """Of a text column that begins with `words`. `cells` holds any of `GAPS` that are in it."""
    remarks = _of_units(words, repr(name))
    gaps = set() if "" in (options.na_values or ()) else GAPS.intersection(cells)
    if words & _PLACES and all(re.fullmatch("[A-Z]{2,5}", word) for word in words):
        gaps.discard("NA")
    for gap in sorted(gaps)[:1]:
        remarks.append(
            f"{gap!r} in the text column {name!r} was kept as a label. Set na_values "
            f"to {gap!r} if it means missing, or set text to {name!r} if it is a label."
        )
    return remarks


def _of_units(words: set[str], name: str) -> list[str]:
    matches = list(takewhile(bool, map(_WITH_UNIT.fullmatch, words)))
    units = {match["unit"] for match in matches if match}
    if len(matches) < max(len(words), 2) or (len(units) > 1 and not all(" " in u for u in units)):
        return []
    if all(YEAR.fullmatch(word.split()[0]) for word in words):
        return []  # Periods, such as 1998 Q1.
    remedy = "To use it as a number, take the unit out of the cells."
    if {unit.strip() for unit in units} == {"%"}:
        remedy = "A model reads the number before the sign."
    return [
        f"Column {name} holds numbers with a unit, such as {min(words)!r}, and was left as text. "
        + remedy
    ]
