"""Columns of Polars, Arrow and plain Python, without the losses of their usual conversion."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

# Floats hold every integer up to this size.
EXACT_INTEGERS = 2**53
_TO_MEMORY = ("compute", "collect", "toPandas", "execute", "df")


class Unlabelled(pd.DataFrame):  # type: ignore[misc]
    """Data that came without row labels, so that their 0, 1, … match no Series."""


def has_labels(data: Any, frame: pd.DataFrame) -> bool:
    """Whether the index of `frame` was part of the `data` that it was made from."""
    if isinstance(data, Mapping):
        return any(isinstance(column, pd.Series | Mapping) for column in data.values())
    return not (frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))))


def table_to_pandas(table: Any) -> pd.DataFrame:
    if _library(table) == "polars" and hasattr(table, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in table.get_columns()})
    frame = pd.DataFrame(table.to_pandas(), copy=True)
    if _library(table) != "pyarrow" or not hasattr(table, "schema"):
        return frame
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    from_pandas = {c["name"] for c in described if c["pandas_type"] == "categorical"}
    for name, column in zip(table.schema.names, table.columns, strict=True):
        lossy = _is_dictionary(column) or (column.null_count and "int64" in str(column.type))
        if lossy and name not in from_pandas and list(frame.columns).count(name) == 1:
            frame[name] = from_arrow(column)
    return frame


def column_values(values: Any) -> Any:
    """What pandas can take as a column, with categories and large integers intact."""
    if _library(values) == "polars" and hasattr(values, "null_count") and hasattr(values, "dtype"):
        return _from_polars(values)
    if _library(values) == "pyarrow" and hasattr(values, "null_count"):
        return from_arrow(values)
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1 and values.dtype.kind in "iu":
        return pd.arrays.IntegerArray(values.data, np.ma.getmaskarray(values), copy=True)
    if isinstance(values, list | tuple) and any(
        isinstance(cell, int | np.integer) and abs(int(cell)) > EXACT_INTEGERS for cell in values
    ):
        cells = pd.Series(values, dtype=object)
        return (cells if cells.hasnans else cells.infer_objects()).to_numpy()
    return values


def from_arrow(column: Any) -> Any:
    """The order of a dictionary counts only if it says so: otherwise it follows the rows'."""
    if _is_dictionary(column):
        factor = pd.Categorical(column.to_pandas())
        return factor if factor.ordered else factor.reorder_categories(sorted(factor.categories))
    if column.null_count and str(column.type) in ("int64", "uint64"):
        return pd.array(
            column.to_pylist(), dtype="Int64" if str(column.type) == "int64" else "UInt64"
        )
    return column.to_pandas().array


def not_a_table(data: Any) -> str:
    """What `data` is, and how to make a table of it."""
    name, library = type(data).__name__, _library(data)
    if isinstance(data, str):
        return "str. Read a file with read_table first."
    if library in ("builtins", "numpy", "pandas", "__main__"):
        return f"{name}."
    methods = [method for method in _TO_MEMORY if callable(getattr(type(data), method, None))]
    methods = ["toPandas"] if "toPandas" in methods else methods
    remedy = f"Bring it into memory with .{methods[0]}()" if methods else "Convert it to pandas"
    return f"a {library.capitalize()} {name}. {remedy} first."


def _from_polars(column: Any) -> Any:
    """Without pyarrow, which is optional."""
    kind = type(column.dtype).__name__
    if kind in ("Enum", "Categorical"):
        levels = column.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Categorical(column.to_list(), levels, ordered=kind == "Enum")
    if kind in ("Int64", "UInt64") and column.null_count():
        return pd.array(column.to_list(), dtype=kind)
    if kind.startswith(("Float", "Int", "UInt")) and "128" not in kind:
        return column.to_numpy()
    try:
        return column.to_pandas().array
    except ImportError:
        return pd.Series(column.to_list()).array


def _is_dictionary(column: Any) -> bool:
    return hasattr(column.type, "index_type")


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0].removesuffix("_expr")  # older Dask's frames
