"""Warn of a factor whose levels are probably not what the user meant."""

import re
from collections import defaultdict

import pandas as pd

from influmodels._errors import listing, warn
from influmodels.data.columns import in_formula

_NUMBER = r"[-+−]?\d[\d.,' ]*"
_MONEY = (
    "[A-Z]{0,2}[$€£¥₹₩₽₺]|AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|INR|JPY|KRW|MXN|NOK|NZD"
    "|PLN|RMB|RUB|SEK|SGD|TRY|USD|ZAR|[Kk]r|Fr|Rs|Rp|RM"
)
# A word before a whole number, as in 'Block 2', makes a label unless it is a currency.
_AMOUNT = re.compile(
    rf"(?:{_MONEY})\.? ?{_NUMBER}|[^\W\d]+ \d+[.,]\d+|{_NUMBER}(?: [^\d\s]\S*|[^\d\s]{{2,}}|°)"
    r"|\d+:\d\d:\d\d"
)
_ORDINAL = re.compile(r"\d+(st|nd|rd|th)\b")
_GENOTYPE = re.compile(r"(?:([a-z])\1)+")


def warn_of_doubtful_levels(column: pd.Series, name: str, *, declared: bool) -> None:
    """`declared` says that labels were asked for, by C(g) or by a categorical column."""
    if column.dtype.kind != "O":
        return
    # A level that has a code is a value label, which its author chose.
    levels = [v for v in column.unique() if isinstance(v, str) and not hasattr(v, "code")]
    _warn_of_spellings(levels, name)
    if len(levels) > 1 and not declared:
        _warn_of_numbers(levels, name)


def _warn_of_spellings(levels: list[str], name: str) -> None:
    spellings = defaultdict(list)
    for level in levels:
        spellings[" ".join(level.casefold().split())].append(level)
    for folded, alike in spellings.items():
        if len(alike) > 1 and not _GENOTYPE.fullmatch(folded):
            warn(
                f"Column {name!r} has the levels {listing(alike)}, which differ only in capitals "
                "or blanks. They were kept apart; if they are one level, spell them alike."
            )
            return


def _warn_of_numbers(levels: list[str], name: str) -> None:
    typed = in_formula(name)
    if all(re.fullmatch(r"\s*[-+]?\d+(\.\d+)?\s*", level) for level in levels):
        remedy = f"write I({typed}.astype(float))"
    elif all(_AMOUNT.fullmatch(level) and not _ORDINAL.match(level) for level in levels):
        remedy = "leave only the number in each cell"
    else:
        return
    warn(
        f"Column {name!r} looks numeric ({listing(levels, 3)}), but it is text and was fitted as "
        f"a factor. For a slope, {remedy}; for a factor, write C({typed})."
    )
