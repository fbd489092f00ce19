"""The labels that call a row a total or a mean, and the search for them in a long column."""

import re

import numpy as np
import pandas as pd

from influmodels._types import Bools, Ints
from influmodels.files.cutting import THREADS, side_by_side
from influmodels.files.numerals import pattern_of
from influmodels.files.suspects import is_in_arrow

_WORDS = (
    "(?:sub|sous|grand)?[- ]?totale?s?|totaal|totalt|sum|summ[ea]|suma|somme|(?:ins)?gesamt"
    "|(?:gesamt|zwischen)(?:summe|ergebnis)|итого|всего|razem|celkem|toplam|yhteensä|overall"
    "|means?|averages?|avg|mittelwert|durchschnitt|moyenne|promedio|média|gemiddelde|среднее"
    "|median|合計|合计|总计|總計|小計|小计|平均|平均值|平均値|합계|평균"
)
BARE = re.compile(rf"(?:{_WORDS}) ?(?:\(.*\))?[:.]?", re.IGNORECASE)
CALLED = re.compile(rf"\b(?:{_WORDS})\b", re.IGNORECASE)
_ALWAYS_SEARCHED, _ENDS = 50_000, 1024


def is_called(label: str) -> bool:
    """Whether a label, as opposed to a sentence, speaks of a total or a mean."""
    return bool(CALLED.search(label)) and len(label.split()) < 7


def called_rows(column: pd.Series, peaks: list[int]) -> Ints:
    """A long column is searched if such a label shows near either end, or in one of `peaks`."""
    rows = np.arange(len(column))
    if len(column) > _ALWAYS_SEARCHED:
        shown = [*column.iloc[:_ENDS].tolist(), *column.iloc[-_ENDS:].tolist()]
        labels = "\0".join(map(str, [*shown, *(column.iat[row] for row in peaks)]))
        if not any(map(is_called, set(pattern_of(labels).split("\0")))):
            return rows[:0]
        if is_in_arrow(column) and len(set(shown)) > 100:
            flags = _may_be_called(column)
            column, rows = column[flags], rows[flags]
    codes, levels = column.factorize()
    return rows.compress(np.take([*map(is_called, levels.tolist()), False], codes))


def _may_be_called(column: pd.Series) -> Bools:
    """Arrow sifts many labels quickly, but knows where a word ends only in ASCII."""
    size = len(column) // THREADS + 1

    def sift(start: int) -> Bools:
        found = column.iloc[start : start + size].str.contains(_WORDS, case=False, na=False)
        return np.asarray(found, dtype=bool)

    return np.concatenate(side_by_side(sift, range(0, len(column), size)))
