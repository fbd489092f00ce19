"""The `sigma` argument: the covariance of the rows."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import positive, symmetric_matrix
from influmodels._errors import InflumodelsError
from influmodels._limits import require_memory
from influmodels._types import Floats
from influmodels.data.rowwise import matrix_lines, non_negative
from influmodels.data.sample import Sample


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
    if shape[0] != shape[1]:
        raise InflumodelsError(f"sigma must be variances or a square matrix, not {shape}.")
    rows = matrix_lines(sigma, sample.source.index, sample.rows, "sigma")
    if isinstance(sigma, pd.DataFrame) and sigma.index.is_unique:
        names = sigma.index.map(str)
        if set(names) == set(sigma.columns.map(str)):
            sigma = sigma.rename(columns=str)[list(names)]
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


def _variances(values: Any, sample: Sample) -> Floats:
    return non_negative(sample.column(values, "sigma"), "The variances in sigma", zero=False)
