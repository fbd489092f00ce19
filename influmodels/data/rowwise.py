"""Arguments that give one value per row, and labels that pick rows."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InflumodelsError, listing, show
from .._types import Floats, Ints
from .columns import get_column, numeric, plain


def per_row(spec: Any, source: pd.DataFrame, rows: Ints, argument: str) -> pd.Series:
    """The values of a column name, a Series or an array at the given rows of `source`.

    A Series is matched by label. An array goes by position, over all rows or just these.
    """
    labels = source.index if len(rows) == len(source) else source.index[rows]
    if isinstance(spec, str):
        if spec not in map(str, source.columns) and spec in source.index.names:
            spec = source.index.get_level_values(spec)
        else:
            spec = get_column(source, spec, argument)
    if isinstance(spec, pd.Series) and not spec.index.equals(source.index):
        if spec.index.equals(labels):
            return spec
        if not spec.index.is_unique or not labels.isin(spec.index).all():
            raise InflumodelsError(
                f"{argument} is a Series whose index does not match the data's rows. "
                "Give it the same labels, or pass its values with .to_numpy()."
            )
        return spec.reindex(labels)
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
    return np.asarray(numbers)


def group_codes(values: pd.Series, argument: str) -> tuple[Ints, pd.Index]:
    """Each row's group number, and the groups' labels in order of first appearance."""
    codes, groups = pd.factorize(plain(values))
    if (codes < 0).any():
        raise InflumodelsError(
            f"{argument} is missing in row {show(values.index[np.argmin(codes)])}."
        )
    return codes, pd.Index(groups.tolist(), name=values.name)


def subset_rows(subset: Any, source: pd.DataFrame) -> Ints:
    """The positions chosen by a Boolean mask, the name of one, or a list of labels."""
    everything = np.arange(len(source))
    if subset is None:
        return everything
    if isinstance(subset, slice):
        raise InflumodelsError("subset takes a Boolean mask or labels; slice the data instead.")
    if isinstance(subset, str) or _is_mask(subset):
        mask = per_row(subset, source, everything, "subset")
        if not _is_mask(mask):
            raise InflumodelsError(f"subset names {subset!r}, which is not a Boolean column.")
        return np.flatnonzero(mask.to_numpy(bool, na_value=False))
    wanted = as_labels(subset, source.index)
    if unknown := [label for label in wanted if not _has(source.index, label)]:
        raise InflumodelsError(f"subset names {listing(unknown)}, which no row is labelled.")
    if len(set(wanted)) < len(wanted) and source.index.is_unique:
        raise InflumodelsError(
            "subset repeats a label. It takes each label once, or a mask of True and False."
        )
    return np.flatnonzero(source.index.isin(wanted))


def locate(wanted: Any, labels: pd.Index, noun: str = "row") -> Ints:
    """The position of each wanted label, which must belong to exactly one row."""
    positions = []
    for label in as_labels(wanted, labels):
        if not _has(labels, label):
            raise InflumodelsError(
                f"No {noun} of the fit is labelled {show(label)}. "
                f"Its labels are {listing(labels, 5)}."
            )
        found = labels.get_loc(label)
        found = [found] if isinstance(found, int | np.integer) else np.arange(len(labels))[found]
        if len(found) != 1:
            raise InflumodelsError(
                f"{len(found)} {noun}s are labelled {show(label)}. Pass positions= instead."
            )
        positions.append(found[0])
    return np.array(positions, dtype=np.intp)


def as_labels(wanted: Any, labels: pd.Index) -> list[Any]:
    """One label or several, as a list."""
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        return [wanted]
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
