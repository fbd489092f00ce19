"""Anderson's (1963) tests that the last eigenvalues of a covariance are equal."""

import numpy as np
import scipy

from influmodels._types import Floats, Ints


def equality_tests(
    eigenvalues: Floats, rows: int | Ints, correlations: bool
) -> tuple[Floats, Ints, Floats]:
    """Statistic, df and p-value after keeping 0, …, p − 2 components; leading axes are batches."""
    p = eigenvalues.shape[-1]
    ascending, count = eigenvalues[..., ::-1], np.arange(1, p + 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.cumsum(ascending, axis=-1) / count
        spread = count * np.log(mean) - np.cumsum(np.log(ascending), axis=-1)
    statistic = (np.asarray(rows)[..., None] - 1) * np.maximum(spread[..., :0:-1], 0.0)
    equal = count[:0:-1]
    df = (equal - 1) * (equal + 2) // 2
    if correlations and p > 1:
        df[0] = p * (p - 1) // 2  # Bartlett's: the diagonal is not free
    return statistic, df, scipy.special.chdtrc(df, statistic)


def retained(pvalues: Floats, alpha: float) -> Ints:
    """Components kept at the first test that does not reject; all if every test rejects."""
    accepted = pvalues >= alpha
    first = np.argmax(accepted, axis=-1) if pvalues.shape[-1] else 0
    return np.where(accepted.any(axis=-1), first, pvalues.shape[-1] + 1)
