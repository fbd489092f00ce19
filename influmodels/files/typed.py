"""What the formats with typed columns share: value labels, missing codes and plain types."""

import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, warn
from influmodels.files.header import distinct_names
from influmodels.files.options import Options
from influmodels.files.tidying import NO_ROWS

# By column, the label of each code.
ValueLabels = Mapping[str, Mapping[Any, str]]


class ValueLabel(str):
    """A level that knows the number behind it, for a model that needs numbers."""

    code: float


def library(name: str, extra: str) -> ModuleType:
    """An optional library, or an error that says how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InflumodelsError(
            f"this format needs {name}: pip install 'influmodels[{extra}]'."
        ) from None


def finished(
    frame: pd.DataFrame, options: Options, labels: ValueLabels | None = None, *, blank: bool = False
) -> pd.DataFrame:
    """The table as the options want it. `blank` says that the format's missing text is ''."""
    if options.skip:
        options.check_skip(len(frame), "row")
        counted = frame.index.equals(pd.RangeIndex(len(frame)))
        frame = frame.iloc[np.delete(np.arange(len(frame)), [row - 1 for row in options.skip])]
        frame = frame.reset_index(drop=True) if counted else frame
    if frame.empty:
        raise InflumodelsError(NO_ROWS)
    if frame.columns.has_duplicates:
        frame = frame.set_axis(distinct_names([str(name) for name in frame]), axis=1)
    options.check_text([str(name) for name in frame])
    missing = [*(options.na_values or ()), *([""] if blank else [])]
    columns, partial, repeated = {}, [], []
    for name, raw in frame.items():
        column = _widened(_blanked(raw, missing, options.missing_numbers()))
        if known := (labels or {}).get(name):
            used = {code: known.get(code) for code in sorted(column.dropna().unique())}
            words = [label for label in used.values() if label is not None]
            column = column.mask(column.isin([c for c in used if used[c] in missing]))
            if len(set(words)) < len(words):
                repeated.append(name)
            elif all(label is None or label in missing for label in used.values()):
                pass
            elif len(words) < len(used):
                partial.append(name)
            else:
                column = _labelled(column, {c: w for c, w in used.items() if w not in missing})
        if str(name) in options.text and column.dtype.kind != "O":
            column = column.map(lambda value: str(value).removesuffix(".0"), na_action="ignore")
        columns[name] = column
    if repeated:
        warn(f"The value labels of {listing(repeated)} are repeated, so the codes were kept.")
    if partial:
        warn(
            f"Only some values of {listing(partial)} have labels, so the numbers were kept. "
            "Set na_values to any code that means missing."
        )
    return pd.DataFrame(columns, copy=False).set_axis(frame.columns, axis=1)


def _blanked(column: pd.Series, words: list[str], numbers: list[float]) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories.to_series()
        return column.cat.remove_categories(levels[_blanked(levels, words, numbers).isna()])
    if column.dtype.kind in "iuf" and numbers:
        codes = np.array(numbers)
        if column.dtype.kind == "f":
            # In four bytes, -99.9 is another number than in eight.
            with np.errstate(over="ignore"):
                codes = codes.astype(f"f{column.dtype.itemsize}").astype(float)
        return column.mask(np.isin(column.to_numpy(float, na_value=np.nan), codes))
    if words and pd.api.types.infer_dtype(column) == "string":
        return column.mask(column.isin(words))
    return column


def _widened(column: pd.Series) -> pd.Series:
    """In one byte, the square of an age would overflow unnoticed."""
    kind = column.dtype.kind
    if kind in "iuf" and getattr(column.dtype, "itemsize", 8) < 8:
        return column.astype(float if kind == "f" or column.hasnans else np.int64)
    return column


def _labelled(column: pd.Series, labels: Mapping[Any, Any]) -> pd.Series:
    levels = []
    for code, label in labels.items():
        level = label
        if not isinstance(code, str):
            level = ValueLabel(label)
            level.code = float(code)
        levels.append(level)
    places = pd.Index(list(labels)).get_indexer(column)
    values = pd.Categorical.from_codes(places, pd.Index(levels, dtype=object))
    return pd.Series(values, index=column.index)
