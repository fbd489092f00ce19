"""Stata and Parquet files, whose columns carry their own types."""

import io
from importlib.util import find_spec

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, warn
from influmodels.files.columns import blank_codes
from influmodels.files.options import Options
from influmodels.files.tidying import NO_ROWS


def read_stata(data: bytes, options: Options) -> pd.DataFrame:
    """A variable whose values all have labels is categorical; any other keeps its numbers."""
    try:
        frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    except Exception as error:  # Damage surfaces as almost any type.
        raise InflumodelsError("it is damaged, or is not a Stata file.") from error
    try:
        labelled = pd.read_stata(io.BytesIO(data), order_categoricals=False)
    except Exception:  # pandas refuses a label that two values share.
        warn("The file's value labels are repeated or damaged, so its numeric codes were kept.")
        labelled = frame
    partial = []
    for name in labelled.select_dtypes("category"):
        named = [isinstance(level, str) for level in labelled[name].cat.categories]
        if all(named):
            frame[name] = labelled[name]
        elif any(named):
            partial.append(name)
    if partial:
        warn(
            f"Only some values of {listing(partial)} have labels, so the numbers were kept. "
            "Set na_values to any code that means missing."
        )
    return _finished(frame, options, {""})  # Stata's missing text is the empty one.


def read_parquet(data: bytes, options: Options) -> pd.DataFrame:
    """The table, with the index that pandas may have saved in it."""
    if find_spec("pyarrow") is None:
        raise InflumodelsError("Parquet needs pyarrow: pip install pyarrow.")
    import pyarrow
    import pyarrow.parquet

    try:
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read()
        frame = table.to_pandas()
    except Exception as error:
        raise InflumodelsError("it is damaged, or is not a Parquet file.") from error
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()][0]
        raise InflumodelsError(f"several columns are named {repeated!r}. Rename them.")
    for field in table.schema:
        if pyarrow.types.is_decimal(field.type) and field.name in frame:
            frame[field.name] = frame[field.name].astype(float)
    return _finished(frame, options, set())


def _finished(frame: pd.DataFrame, options: Options, missing: set[str]) -> pd.DataFrame:
    if frame.empty:
        raise InflumodelsError(NO_ROWS)
    missing = missing | (options.na_values or set())
    for name in frame:
        column = frame[name]
        kind, size = column.dtype.kind, getattr(column.dtype, "itemsize", 8)
        if kind in "iuf" and size < 8:
            # In one byte, the square of an age would overflow unnoticed.
            frame[name] = column.astype(float if kind == "f" or column.hasnans else np.int64)
        elif missing and pd.api.types.infer_dtype(column) in ("string", "categorical"):
            frame[name] = column.mask(column.isin(missing))
    return blank_codes(frame, options)
