"""Symmetric matrices that users give: over the rows, or over named responses or parameters."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import finite_array, positive, symmetric_matrix
from influmodels._errors import InflumodelsError
from influmodels._limits import require_memory
from influmodels._types import Floats
from influmodels.data.constraints import find_label
from influmodels.data.rowwise import matrix_lines, non_negative
from influmodels.data.sample import Sample


def read_sigma(sigma: Any, sample: Sample) -> Floats:
    """The fitted rows' variances, or their covariance matrix if it is not diagonal."""
    if isinstance(sigma, Real):
        return np.full(len(sample.rows), positive("sigma", sigma))
    instead = (
        "Pass variances if the rows are independent, or use cov_type='cluster' or "
        "minque(random=...) for groups."
    )
    found = over_rows(sigma, sample, "sigma", instead)
    diagonal = found if found.ndim == 1 else pd.Series(np.diag(found), sample.labels)
    variances = non_negative(diagonal, "The variances in sigma", zero=False)
    return variances if found.ndim == 1 or np.count_nonzero(found) == len(found) else found


def over_rows(value: Any, sample: Sample, argument: str, instead: str) -> Any:
    """On the rows of the fit: a diagonal as an unchecked Series, or else a symmetric matrix."""
    if isinstance(value, list | tuple) and value and np.iterable(value[0]):
        value = finite_array(argument, value)
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) != 2 or (shape[1] == 1 and shape[0] > 1):
        return sample.column(value, argument)
    if shape[0] != shape[1]:
        raise InflumodelsError(f"{argument} must be a diagonal or square, but has shape {shape}.")
    rows, n = matrix_lines(value, sample.source, sample.rows, argument), len(sample.rows)
    sparse = hasattr(value, "tocsr")
    if sparse and value.count_nonzero() == np.count_nonzero(value.diagonal()):
        return pd.Series(value.diagonal()[rows], sample.labels)
    require_memory(48 * n * n, f"{argument}, as a dense matrix of {n:,} rows,", instead)
    kept = value.tocsr()[rows][:, rows] if sparse else _square(value)[np.ix_(rows, rows)]
    return symmetric_matrix(argument, kept, n)


def over_names(value: Any, names: Sequence[str], argument: str) -> Floats:
    """A symmetric matrix in the order of `names`, by a frame's labels if it has any."""
    matrix = symmetric_matrix(argument, _square(value), len(names))
    axes = value.axes if isinstance(value, pd.DataFrame) else []
    labelled = [axis for axis in axes if not isinstance(axis, pd.RangeIndex)]
    if not labelled:
        return matrix
    places = [find_label(label, names, argument) for label in labelled[0]]
    if len(set(places)) < len(names):
        raise InflumodelsError(f"{argument} repeats a label.")
    return matrix[np.ix_(np.argsort(places), np.argsort(places))]


def _square(value: Any) -> Any:
    """The values; a frame's columns follow its index where they hold the same labels."""
    if isinstance(value, pd.DataFrame) and value.index.is_unique:
        names = [str(label) for label in value.index]
        if set(names) == {str(label) for label in value.columns}:
            value = value.set_axis([str(label) for label in value.columns], axis=1)[names]
    return np.asarray(value) if isinstance(value, pd.DataFrame) else value
