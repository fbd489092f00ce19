"""Arguments that give one value per row, and labels that pick rows."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import magnitude
from influmodels._errors import InflumodelsError, listing, show, suggestion, warn
from influmodels._types import Floats, Ints
from influmodels.data.columns import get_column, numeric, plain
from influmodels.data.foreign import Unlabelled, column_values


def per_row(spec: Any, source: pd.DataFrame, rows: Ints, argument: str) -> pd.Series:
    """The values of a column name, a Series or an array at the given rows of `source`.

    A Series is matched by label, if `source` has labels. Otherwise it goes by position, as an
    array does, over all rows or just these.
    """
    labels = source.index if len(rows) == len(source) else source.index[rows]
    if isinstance(spec, str):
        if spec not in map(str, source.columns) and spec in source.index.names:
            spec = source.index.get_level_values(spec)
        else:
            spec = get_column(source, spec, argument)
    if isinstance(spec, pd.DataFrame) and spec.shape[1] == 1:
        spec = spec.iloc[:, 0]
    elif isinstance(spec, pd.MultiIndex):
        spec = spec.to_flat_index()
    if isinstance(spec, pd.Series | Mapping):
        by_position = isinstance(spec, pd.Series) and isinstance(source, Unlabelled)
        if isinstance(spec, Mapping):
            spec = pd.Series(column_values(list(spec.values())), pd.Index(list(spec)))
        if by_position:
            lines: Ints | None = lines_by_position(spec.index, len(source), rows, argument)
        else:
            lines = match_labels(spec.index, source.index, rows)
        if lines is None:
            raise unmatched(argument)
        return spec.iloc[lines].set_axis(labels)
    spec = column_values(spec)
    try:
        shape = np.shape(spec)
    except ValueError:
        shape = ()
    if len(shape) == 2 and shape[1] == 1:
        spec, shape = np.asarray(spec)[:, 0], shape[:1]
    if len(shape) != 1 or shape[0] not in (len(source), len(rows)):
        raise InflumodelsError(
            f"{argument} must be a column name or hold one value for each of the "
            f"{len(source):,} rows, but has shape {shape}."
        )
    values = pd.Series(spec, copy=True)
    return (values if len(values) == len(rows) else values.iloc[rows]).set_axis(labels)


def match_labels(index: pd.Index, source: pd.Index, rows: Ints) -> Ints | None:
    """Where each of these rows of `source` stands in `index`; None if it lacks their labels."""
    if index.equals(source):
        return rows
    if index.equals(source[rows]):
        return np.arange(len(rows))
    # A default 0, 1, … can cover the rows of a fit by accident, but hardly all of the data's.
    needed = source if isinstance(index, pd.RangeIndex) else source[rows]
    if index.is_unique and index.nlevels == source.nlevels and needed.isin(index).all():
        return np.asarray(index.get_indexer(source[rows]))
    return None


def lines_by_position(index: pd.Index, count: int, rows: Ints, argument: str) -> Ints:
    """The same for data of `count` rows that have no labels to match `index` by."""
    if len(index) not in (count, len(rows)):
        raise InflumodelsError(
            f"The data have no row labels, so {argument} goes by position, and must hold one value "
            f"for each of the {count:,} rows, not {len(index):,}."
        )
    numbers = np.arange(count) if len(index) == count else rows
    reordered = index.dtype.kind in "iu" and not index.is_monotonic_increasing
    if reordered and any(
        np.array_equal(np.sort(index), own) for own in (numbers, range(len(index)))
    ):
        warn(
            f"The data have no row labels, so {argument} goes by position, although its index is "
            "0, 1, … in another order. Pass its .to_numpy() if that is what you meant, and "
            "otherwise its .sort_index()."
        )
    return rows if len(index) == count else np.arange(len(rows))


def matrix_lines(matrix: Any, data: pd.DataFrame, rows: Ints, argument: str) -> Ints:
    """Each row's line of a matrix: by label if both have them, else by position."""
    source = data.index
    if isinstance(matrix, pd.DataFrame):
        if isinstance(data, Unlabelled):
            return lines_by_position(matrix.index, len(source), rows, argument)
        lines = match_labels(matrix.index, source, rows) if source.is_unique else None
        if lines is not None:
            return lines
        if not (isinstance(matrix.index, pd.RangeIndex) or matrix.index.equals(source)):
            raise unmatched(argument)
    if matrix.shape[0] not in (len(source), len(rows)):
        raise InflumodelsError(
            f"{argument} must have a line for each of the {len(source):,} rows, "
            f"but has shape {matrix.shape}."
        )
    return rows if matrix.shape[0] == len(source) else np.arange(len(rows))


def unmatched(argument: str) -> InflumodelsError:
    return InflumodelsError(
        f"{argument} has labels, but its index does not match the data's rows. "
        "Give it the same labels, or pass its values with .to_numpy()."
    )


def non_negative(values: pd.Series, argument: str, *, zero: bool = True) -> Floats:
    """The values as floats, refusing by row any that is missing, infinite or too small."""
    numbers = numeric(values, argument).to_numpy()
    bad = ~(np.isfinite(numbers) & (numbers >= 0 if zero else numbers > 0))
    if bad.any():
        row = int(np.argmax(bad))
        found = "missing" if np.isnan(numbers[row]) else f"{numbers[row]:g}"
        raise InflumodelsError(
            f"{argument} must be finite and {'not negative' if zero else 'positive'}, "
            f"but in row {show(values.index[row])} it is {found}."
        )
    for extreme in (numbers.max(initial=0.0), numbers[numbers > 0].min(initial=1.0)):
        magnitude(argument, extreme)
    return np.asarray(numbers)


def group_codes(values: pd.Series, argument: str) -> tuple[Ints, pd.Index]:
    """Each row's group number, and the groups' labels in order of first appearance."""
    try:
        codes, groups = pd.factorize(plain(values))
    except TypeError:
        raise InflumodelsError(f"{argument} holds lists, which cannot be labels.") from None
    if (codes < 0).any():
        raise InflumodelsError(
            f"{argument} is missing in row {show(values.index[np.argmin(codes)])}."
        )
    return codes, pd.Index(groups.tolist(), name=values.name, tupleize_cols=False)


def subset_rows(subset: Any, source: pd.DataFrame) -> Ints:
    """The positions chosen by a Boolean mask, the name of one, or a list of labels."""
    everything = np.arange(len(source))
    if subset is None:
        return everything
    if isinstance(subset, slice):
        raise InflumodelsError("subset takes a Boolean mask or labels; slice the data instead.")
    if not isinstance(subset, str | Mapping | pd.DataFrame) and not hasattr(subset, "ndim"):
        subset = as_labels(subset, source.index)
    if isinstance(subset, str | Mapping | pd.DataFrame) or _is_mask(subset):
        mask = per_row(subset, source, everything, "subset")
        if not _is_mask(mask):
            raise InflumodelsError(
                "subset must be a column of True and False, or a list of labels."
            )
        return np.flatnonzero(mask.to_numpy(bool, na_value=False))
    wanted = as_labels(subset, source.index)
    if unknown := [label for label in wanted if not _has(source.index, label)]:
        raise InflumodelsError(f"subset names {listing(unknown)}, which no row is labelled.")
    if len(set(wanted)) < len(wanted) and (source.index.is_unique or set(wanted) <= {0, 1}):
        raise InflumodelsError(
            "subset repeats a label. It takes each label once, or a mask of True and False."
        )
    if wanted and isinstance(source.index, pd.DatetimeIndex | pd.PeriodIndex):
        # Text can stand for a date or a period, which only a look-up understands.
        return np.unique(np.hstack([everything[source.index.get_loc(label)] for label in wanted]))
    return np.flatnonzero(source.index.isin(wanted))


def locate(wanted: Any, labels: pd.Index, noun: str = "row") -> Ints:
    """The position of each wanted label, which must belong to exactly one row."""
    positions = []
    for label in as_labels(wanted, labels):
        if not _has(labels, label):
            near = isinstance(label, str) and labels.dtype.kind == "O" and len(labels) <= 10_000
            hint = suggestion(label, labels) if near else f"Its labels are {listing(labels, 5)}."
            raise InflumodelsError(f"No {noun} of the fit is labelled {show(label)}. {hint}")
        found = labels.get_loc(label)
        found = [found] if isinstance(found, int | np.integer) else np.arange(len(labels))[found]
        if len(found) != 1:
            raise InflumodelsError(
                f"{len(found)} {noun}s are labelled {show(label)}. Pass positions= instead."
            )
        positions.append(found[0])
    return np.array(positions, dtype=np.intp)


def checked_positions(positions: Any, count: int) -> Ints:
    """The user's `positions=` among so many rows or groups."""
    listed = as_labels(positions, pd.Index([]))
    whole = all(isinstance(j, Integral) and not isinstance(j, bool) for j in listed)
    if not (whole and all(0 <= j < count for j in listed)):
        raise InflumodelsError(
            f"positions must be whole numbers, at least 0 and at most {count - 1:,}, "
            f"not {listing(listed)}."
        )
    return np.array(listed, dtype=np.intp)


def as_labels(wanted: Any, labels: pd.Index) -> list[Any]:
    """One label or several, as a list."""
    if isinstance(wanted, str) or not np.iterable(wanted):
        return [wanted.item() if isinstance(wanted, np.ndarray) else wanted]
    if isinstance(wanted, tuple) and labels.nlevels > 1 and _has(labels, wanted):
        return [wanted]
    return list(wanted)


def _has(labels: pd.Index, label: Any) -> bool:
    if isinstance(label, bool | np.bool_) and labels.dtype != bool:
        return False  # True would match the label 1
    if labels.nlevels > 1 and not (isinstance(label, tuple) and len(label) == labels.nlevels):
        return False
    try:
        return label in labels
    except TypeError:
        return False


def _is_mask(values: Any) -> bool:
    return np.iterable(values) and pd.api.types.infer_dtype(values, skipna=True) == "boolean"
