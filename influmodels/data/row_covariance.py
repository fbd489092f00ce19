"""The `sigma` argument: the covariance of the rows."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._checks import positive, symmetric_matrix
from .._errors import InflumodelsError
from .._limits import require_memory
from .._types import Floats, Ints
from .rowwise import non_negative
from .sample import Sample


def read_sigma(sigma: Any, sample: Sample) -> Floats:
    """The fitted rows' variances, or their covariance matrix if it is not diagonal."""
    n = len(sample.rows)
    if isinstance(sigma, Real):
        return np.full(n, positive("sigma", sigma))
    if isinstance(sigma, list) and sigma and np.iterable(sigma[0]):
        sigma = symmetric_matrix("sigma", sigma, len(sigma))
    shape: tuple[int, ...] = getattr(sigma, "shape", ())
    if len(shape) != 2 or (shape[1] == 1 and shape[0] > 1):
        return _variances(sigma, sample)
    rows = _lines(sigma, shape, sample)
    sparse = hasattr(sigma, "tocsr")
    if sparse and sigma.count_nonzero() == np.count_nonzero(sigma.diagonal()):
        return _variances(sigma.diagonal()[rows], sample)
    require_memory(
        48 * n * n,
        f"A dense covariance of {n:,} rows",
        "Pass variances if the rows are independent, or use cov_type='cluster' or "
        "minque(random=...) for groups.",
    )
    kept = sigma.tocsr()[rows][:, rows] if sparse else np.asarray(sigma)[np.ix_(rows, rows)]
    matrix = symmetric_matrix("sigma", kept, n)
    variances = _variances(np.diag(matrix), sample)
    return variances if np.count_nonzero(matrix) == n else matrix


def _lines(sigma: Any, shape: tuple[int, ...], sample: Sample) -> Ints:
    """Each fitted row's line of the matrix: by label where it has the labels, else by position."""
    if isinstance(sigma, pd.DataFrame) and not isinstance(sigma.columns, pd.RangeIndex):
        labelled = sigma.index.equals(sigma.columns) and sigma.index.is_unique
        if labelled and sample.labels.is_unique and sample.labels.isin(sigma.index).all():
            return np.asarray(sigma.index.get_indexer(sample.labels))
    size = len(sample.source)
    if shape[0] != shape[1] or shape[0] not in (size, len(sample.rows)):
        raise InflumodelsError(f"sigma must be {size:,} × {size:,}, but has shape {shape}.")
    return sample.rows if shape[0] == size else np.arange(shape[0])


def _variances(values: Any, sample: Sample) -> Floats:
    return non_negative(sample.column(values, "sigma"), "The variances in sigma", zero=False)
