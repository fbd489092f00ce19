"""The per-row values that a formula's code reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Ints
from influmodels.data import code as codes
from influmodels.data.columns import exceeds_floats, plain
from influmodels.data.foreign import Unlabelled, column_values
from influmodels.data.rowwise import lines_by_position

# By alias or variable name: Series, or arrays and frames from the caller's scope.
Columns = dict[str, Any]


def inputs_of(code: str, columns: Mapping[str, Any]) -> Columns:
    """What `code` reads. Integers become floats, whose powers and products do not wrap around."""
    inputs = {name: columns[name] for name in codes.names_in(code) if name in columns}
    for name, column in inputs.items():
        whole = isinstance(column, pd.Series | np.ndarray) and column.dtype.kind in "iu"
        if whole and not is_identifier(name, column, code):
            inputs[name] = column.astype(np.int64 if codes.needs_integers(code) else float)
        # Text has become a factor here, and pandas 2 warns when it groups by one.
        elif _is_sorted_factor(column) and name in codes.only_grouped_by(code):
            inputs[name] = column.astype(object)
    return inputs


def _is_sorted_factor(column: Any) -> bool:
    factor = isinstance(column, pd.Series) and isinstance(column.dtype, pd.CategoricalDtype)
    return factor and bool(column.cat.categories.is_monotonic_increasing)


def is_identifier(name: str, column: Any, code: str) -> bool:
    """Whether it holds integers that floats would merge, and `code` only tells them apart."""
    return exceeds_floats(column) and name not in codes.computed_with(code)


def nullable(column: Any) -> Any:
    if not (isinstance(column, pd.Series) and column.hasnans):
        return column
    return (
        column.astype("Float64")
        if column.dtype.kind == "f"
        else column.astype(object).convert_dtypes()
    )


def missing_cells(column: Any) -> Bools:
    if isinstance(column, pd.DataFrame):  # its gaps may be in columns that are not used
        return np.zeros(len(column), dtype=bool)
    gaps = np.asarray(pd.isna(column.array if isinstance(column, pd.Series) else column))
    return np.asarray(gaps if gaps.ndim == 1 else gaps.reshape(len(gaps), -1).any(axis=1))


def take_rows(columns: Columns, rows: Ints | Bools) -> Columns:
    return {
        key: column[rows] if isinstance(column, np.ndarray) else column.iloc[rows]
        for key, column in columns.items()
    }


def has_rows(value: Any, count: int) -> bool:
    holders = pd.Series | pd.DataFrame | np.ndarray | list | pd.Index | pd.Categorical
    return isinstance(value, holders) and np.ndim(value) > 0 and len(value) == count


def by_row(value: Any, frame: pd.DataFrame, name: str) -> Any:
    labels = frame.index
    if isinstance(value, pd.Series | pd.DataFrame):
        if isinstance(frame, Unlabelled):
            lines_by_position(value.index, len(frame), np.arange(len(frame)), repr(name))
            value = value.set_axis(labels)
        if not value.index.equals(labels):
            raise InflumodelsError(
                f"The formula uses your variable {name!r}, whose index differs from the data's. "
                "Make it a column of the data."
            )
        return value.copy() if isinstance(value, pd.DataFrame) else plain(value.copy())
    if np.ndim(value) == 1:
        return plain(pd.Series(column_values(value), index=labels, copy=True))
    return np.array(value)
