"""The labels that call a row a total or a mean, and the search for them in a long column."""

import re

import numpy as np
import pandas as pd

from influmodels._types import Bools, Ints
from influmodels.files.cutting import THREADS, side_by_side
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
        if not _sifted([*shown, *(column.iat[row] for row in peaks)]).any():
            return rows[:0]
        if len(set(shown)) > 100:
            flags = _sifted_by_arrow(column) if is_in_arrow(column) else _sifted(column.tolist())
            column, rows = column[flags], rows[flags]
    codes, levels = column.factorize()
    return rows.compress(np.take([*map(is_called, levels.tolist()), False], codes))


def _sifted(labels: list[object]) -> Bools:
    """Flags on the labels that are called so, and a few more. Less their digits, many are alike."""
    joined = "\0".join([label if isinstance(label, str) else "" for label in labels])
    stems = joined.encode(errors="replace").translate(None, b"0123456789").split(b"\0")
    if len(stems) != len(labels):
        return np.ones(len(labels), dtype=bool)
    called = {stem for stem in set(stems) if is_called(stem.decode())}
    return np.fromiter(map(called.__contains__, stems), bool, len(stems))


def _sifted_by_arrow(column: pd.Series) -> Bools:
    """The same. Arrow is quicker, but knows where a word ends only in ASCII."""
    size = len(column) // THREADS + 1

    def sift(start: int) -> Bools:
        found = column.iloc[start : start + size].str.contains(_WORDS, case=False, na=False)
        return np.asarray(found, dtype=bool)

    return np.concatenate(side_by_side(sift, range(0, len(column), size)))
