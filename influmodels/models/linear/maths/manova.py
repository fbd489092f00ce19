"""The four classical statistics of a multivariate linear hypothesis, with their F laws."""

import numpy as np

from influmodels._errors import InflumodelsError, counted, warn
from influmodels._types import Floats

STATISTICS = ("wilks", "pillai", "hotelling", "roy")

# Below this eigenvalue of the residuals' correlations, rounding decides the leading digits.
_SINGULAR = 1e-12


def manova_statistics(
    hypothesis: Floats, error: Floats, df_hypothesis: int, df_error: float
) -> Floats:
    """Wilks', Pillai's, Hotelling-Lawley's and Roy's tests, as R's `car::Anova` gives them.

    Parameters
    ----------
    hypothesis, error : ndarray
        The r × r sums of squares and products.
    df_hypothesis, df_error
        Their degrees of freedom.

    Returns
    -------
    ndarray
        One line for each of `STATISTICS`: value, F, df_num, df_den, pvalue. All four are
        exact with one response or one hypothesis degree of freedom. Otherwise F is an
        approximation, and Roy's is an upper bound, so that his p-value is too small.
        Where an approximation has no degrees of freedom, F, df_den and pvalue are NaN.
    """
    from scipy.special import fdtrc

    r, q = len(error), df_hypothesis
    if q < 1:
        raise InflumodelsError("The hypothesis has no degrees of freedom: it tests nothing.")
    if not df_error >= r:
        raise InflumodelsError(
            f"The error matrix is singular: a test of {counted(r, 'response')} needs at least "
            f"as many residual degrees of freedom, and there are {df_error:g}."
        )
    s, larger = min(r, q), max(r, q)
    # Only s roots can differ from zero. Beside a huge effect the others are sizeable noise.
    roots = _roots(hypothesis, error)[-s:]

    # Each F is a ratio times df_den / df_num; the ratios are written to avoid cancellation.
    log_wilks = -np.log1p(roots).sum()
    rao = np.sqrt((r**2 * q**2 - 4) / (r**2 + q**2 - 5)) if s > 1 else 1.0
    pillai = np.sum(roots / (1 + roots))
    value, ratio, df_num, df_den = np.transpose(
        [
            (
                np.exp(log_wilks),
                np.expm1(-log_wilks / rao),
                r * q,
                rao * (df_error - (r - q + 1) / 2) - r * q / 2 + 1,
            ),
            (pillai, pillai / np.sum(1 / (1 + roots)), r * q, s * (df_error - r + s)),
            (roots.sum(), roots.mean(), r * q, s * (df_error - r - 1) + 2),
            (roots[-1], roots[-1], larger, df_error - larger + q),
        ]
    )
    for line in np.flatnonzero(df_den <= 0):
        warn(
            f"With {df_error:g} residual degrees of freedom for {counted(r, 'response')}, the "
            f"{STATISTICS[line]!r} statistic has no F approximation; its p-value is NaN."
        )
        df_den[line] = np.nan
    f = ratio * df_den / df_num
    return np.column_stack([value, f, df_num, df_den, fdtrc(df_num, df_den, f)])


def _roots(hypothesis: Floats, error: Floats) -> Floats:
    """The eigenvalues of error⁻¹ hypothesis, ascending."""
    if not (np.isfinite(hypothesis).all() and np.isfinite(error).all()):
        raise InflumodelsError("The sums of squares and products are not finite.")
    if (np.diag(error) <= 0).any():
        raise InflumodelsError("The error matrix is singular: a response is fitted exactly.")
    spread = np.sqrt(np.diag(error))
    units = np.outer(spread, spread)
    values, vectors = np.linalg.eigh(error / units)
    if values[0] < _SINGULAR:
        raise InflumodelsError(
            "The error matrix is singular: a combination of the responses is fitted exactly. "
            "Drop a response that the others determine."
        )
    whiten = vectors / np.sqrt(values)
    return np.maximum(np.linalg.eigvalsh(whiten.T @ (hypothesis / units) @ whiten), 0.0)
