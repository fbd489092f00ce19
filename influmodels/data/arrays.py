"""Tables of numbers become named and checked matrices."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import magnitude
from influmodels._errors import InflumodelsError, listing, show
from influmodels._types import Bools, Floats
from influmodels.data.columns import as_frame, numeric
from influmodels.data.foreign import Unlabelled


def as_table(values: Any, argument: str) -> pd.DataFrame:
    if isinstance(values, pd.Series):
        values = values.to_frame()
    named = getattr(getattr(values, "dtype", None), "names", None)
    if isinstance(values, pd.DataFrame | Mapping) or hasattr(values, "to_pandas") or named:
        return as_frame(values, argument)
    try:
        array = values.toarray() if hasattr(values, "toarray") else np.asanyarray(values)
    except ValueError:
        raise InflumodelsError(f"The rows of {argument} differ in length.") from None
    if array.ndim not in (1, 2):
        hint = " For a formula, call from_formula." if isinstance(values, str) else ""
        raise InflumodelsError(f"{argument} must be an array of one or two dimensions.{hint}")
    return Unlabelled(array, copy=False)


def column_names(frame: pd.DataFrame, prefix: str) -> list[str]:
    if not isinstance(frame.columns, pd.RangeIndex):
        return [str(name) for name in frame.columns]
    if prefix == "y" and frame.shape[1] == 1:
        return ["y"]
    return [f"{prefix}{j + 1}" for j in range(frame.shape[1])]


def name_constant(x: Floats) -> list[str]:
    """statsmodels' names for an unnamed design: const, x1, x2, …"""
    names = [f"x{j + 1}" for j in range(x.shape[1])]
    for j in range(x.shape[1] if len(x) else 0):
        if x[0, j] == x[-1, j] != 0 and (x[:, j] == x[0, j]).all():
            return [*names[:j], "const", *names[j:-1]]
    return names


def to_matrix(frame: pd.DataFrame, names: list[str]) -> Floats:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iufb" for dtype in frame.dtypes):
        return np.array(frame, dtype=float, order="F")
    matrix = np.empty(frame.shape, order="F")
    for j, name in enumerate(names):
        matrix[:, j] = numeric(frame.iloc[:, j], name)
    return matrix


def gaps_in(matrix: Floats, names: list[str]) -> dict[str, Bools]:
    gaps = np.isnan(matrix)
    return {names[j]: gaps[:, j] for j in np.flatnonzero(gaps.any(axis=0))}


def check_columns(matrix: Floats, names: list[str], labels: pd.Index) -> None:
    refuse_infinite(matrix, names, labels)
    for name, column in zip(names, matrix.T, strict=True):
        magnitude(f"Column {name!r}", max(column.max(), -column.min()))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InflumodelsError(f"More than one column is named {listing(repeated)}.")
    matrix.flags.writeable = False


def refuse_infinite(matrix: Floats, names: list[str], labels: pd.Index) -> None:
    if np.isinf(matrix).any():
        row, column = np.argwhere(np.isinf(matrix))[0]
        raise InflumodelsError(f"Column {names[column]!r} is infinite in row {show(labels[row])}.")
