"""R's .rds and .RData files, through rdata. Nothing in them is run."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import GLOBAL_SETTINGS, InflumodelsError, listing, suggestion
from influmodels.files.options import Options
from influmodels.files.typed import finished, library

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


@dataclass
class _Tagged:
    """An R object with its attributes, not yet converted."""

    value: Any
    attrs: Mapping[str, Any]


def read_r(data: bytes, options: Options) -> pd.DataFrame:
    """The file's one data frame or matrix, or the one that `sheet` names."""
    rdata = library("rdata", "stats")
    classes = ("data.frame", "Date", "POSIXct", "difftime", "integer64", "haven_labelled")
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, **dict.fromkeys(classes, _Tagged)}
    try:
        with GLOBAL_SETTINGS, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It remarks on each class that it passes over.
            saved = rdata.conversion.convert(
                rdata.parser.parse_data(data),
                constructors,
                default_encoding=options.encoding,
            )
    except MemoryError:
        raise
    except Exception as error:
        raise InflumodelsError(
            "it is damaged, or holds R objects that cannot be read. Save the data frame alone, "
            "with saveRDS(as.data.frame(x))."
        ) from error
    table = _pick(saved if isinstance(saved, dict) else {"": saved}, options.sheet)
    if not isinstance(table, _Tagged):
        return finished(_matrix(table), options)
    names = [str(name) for name in table.attrs.get("names", ())]
    if len(names) != len(table.value):
        raise InflumodelsError("its columns have repeated or no names. Rename them in R.")
    columns, labels = {}, {}
    for name, value in zip(names, table.value.values(), strict=True):
        columns[name] = _column(value, name)
        known: Any = value.attrs.get("labels") if isinstance(value, _Tagged) else None
        if hasattr(known, "dims"):
            words = map(str, known[known.dims[0]].values)
            labels[name] = dict(zip(known.values.tolist(), words, strict=True))
    frame = pd.DataFrame(columns)
    rows = table.attrs["row.names"]
    # R stores the row names 1, 2, ... as NA and their count.
    if not np.ma.is_masked(rows) and rows.tolist() != list(range(1, len(frame) + 1)):
        frame.index = pd.Index(rows.tolist())
    return finished(frame, options, labels)


def _pick(objects: Mapping[str, Any], sheet: str | int | None) -> Any:
    frames = {
        str(name): value
        for name, value in objects.items()
        if isinstance(value, _Tagged) and "row.names" in value.attrs
    }
    matrices = {str(k): value for k, value in objects.items() if getattr(value, "ndim", 0) == 2}
    tables = frames | matrices
    if not tables:
        raise InflumodelsError("it holds no data frame. Save one, with saveRDS(as.data.frame(x)).")
    if sheet is None:
        if len(frames or matrices) > 1:
            raise InflumodelsError(f"it holds several tables. Set sheet to {listing(tables)}.")
        return next(iter(tables.values()))
    if "" in tables:
        raise InflumodelsError("sheet does not apply to a file of one table; leave it out.")
    if sheet not in tables:
        raise InflumodelsError(f"it has no table {sheet!r}. {suggestion(sheet, tables)}")
    return tables[str(sheet)]


def _matrix(matrix: Any) -> pd.DataFrame:
    named = getattr(matrix, "coords", {})
    rows, names = (
        named[axis].values.tolist() if axis in named else None
        for axis in getattr(matrix, "dims", "rc")
    )
    cells = matrix.values if hasattr(matrix, "dims") else matrix
    frame = pd.DataFrame({j: _column(cells[:, j], "") for j in range(cells.shape[1])})
    frame.columns = names or [f"x{j + 1}" for j in range(cells.shape[1])]
    return frame.set_axis(rows) if rows else frame


def _column(value: Any, name: str) -> pd.Series:
    if isinstance(value, _Tagged):
        return _by_class(_column(value.value, name), value.attrs)
    if isinstance(value, pd.Categorical):
        return pd.Series(value.rename_categories(str))
    if isinstance(value, pd.Series) or hasattr(value, "dims"):
        value = value.values
    if not isinstance(value, np.ndarray) or value.size != len(value):
        raise InflumodelsError(f"column {name!r} is a list or a matrix. Drop or split it in R.")
    gaps, cells = np.ma.getmaskarray(value).ravel(), np.ma.getdata(value).ravel()
    if cells.dtype.kind in "UO":
        texts = cells.tolist()
        if any(isinstance(text, bytes) for text in texts):
            raise InflumodelsError(
                f"the encoding of column {name!r} is unknown. Set encoding, for example to 'utf-8'."
            )
        return pd.Series([np.nan if text is None else str(text) for text in texts])
    column = pd.Series(cells.astype(cells.dtype.newbyteorder("=")))
    if not gaps.any():
        return column
    return column.astype("boolean" if cells.dtype == bool else float).mask(gaps)


def _by_class(column: pd.Series, attrs: Mapping[str, Any]) -> pd.Series:
    classes = set(attrs["class"])
    if "integer64" in classes:  # Whole numbers, stored in the bits of a double.
        whole = pd.Series(column.to_numpy().view(np.int64))
        gaps = whole == np.iinfo(np.int64).min
        return whole.astype("Int64").mask(gaps) if gaps.any() else whole
    if "haven_labelled" in classes:
        declared = column.isin(attrs.get("na_values", ()))
        if "na_range" in attrs:
            declared |= column.between(*attrs["na_range"])
        return column.mask(declared)
    column = column.where(np.isfinite(column))
    if "difftime" in classes:
        return pd.to_timedelta(column * _SECONDS[attrs["units"][0]], unit="s")
    return pd.to_datetime(column, unit="D" if "Date" in classes else "s")
