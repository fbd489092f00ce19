"""Row weights for robust principal components.

A clean half of the rows (`robust_core`) grows in a few rounds, each of which takes in the rows
near the last round's ellipsoid. Rows beyond the final cut-off are outliers, and the kernel takes
their weight down to zero. In small samples the distances are far from χ², so each round's limit
is a quantile from normal samples of the same shape, put through the same steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from influmodels._errors import InflumodelsError, counted, listing
from influmodels._types import Bools, Floats, Ints
from influmodels.models.scatter.maths.kernels import MAD_TO_SD, check_kernel, taper
from influmodels.models.scatter.maths.robust_core import (
    Ellipsoid,
    Floor,
    clean_half,
    half_radius,
    half_size,
)
from influmodels.models.scatter.maths.ties import TIED_VARIANCE, coarse_columns, steps, tied_columns

# Shares of clean normal rows: not flagged, and left with some weight.
_UNFLAGGED = 0.975
_WEIGHTED = 0.999
_SIMULATED_ROWS = 40_000
_SINGULAR = 1e-11


class NoInverse(InflumodelsError):
    """The robust scatter is singular, so it gives no Mahalanobis distances."""


@dataclass(frozen=True)
class RobustWeights:
    """What a weighted PCA needs to become robust.

    Attributes
    ----------
    weights
        In [0, 1], to be multiplied by the prior weights. Only outliers have less than 1.
    consistency
        The factor that makes the weighted covariance (`ddof=1`) unbiased on normal data.
    distances
        Robust Mahalanobis distances, unsquared, from which the weights were made.
    cutoff
        The distance that 2.5% of clean normal rows exceed, in samples of this shape.
    outliers
        `distances > cutoff`.
    tied
        The columns that were granted a least variance, without which the scatter is singular.
    """

    weights: Floats
    consistency: float
    distances: Floats
    cutoff: float
    outliers: Bools
    tied: Bools


@dataclass(frozen=True)
class _Calibration:
    limits: tuple[float, ...]  # On the squared distances of each round.
    shrinkage: float  # Of the last round's scatter, for want of the tails.
    cutoff: float
    consistency: float


def robust_weights(
    x: Floats, weights: Floats | None, kernel: str, names: Sequence[object] | None = None
) -> RobustWeights:
    """Weights that leave outlying rows out of a mean and covariance.

    The result is deterministic, and depends neither on the rows' order nor on the columns' units.

    Parameters
    ----------
    x : ndarray
        Rows × columns, finite, none constant, with at least 2 × columns + 3 rows.
    weights : ndarray or None
        Positive inverse variances. A row's distance is measured under its own variance, and
        each row counts once towards the majority.
    kernel : str
        One of `KERNELS`: how weight falls from 1 at the cut-off to 0 a little beyond it.
    names : sequence, optional
        What error messages call the columns; by default their positions.
    """
    check_kernel(kernel)
    x = np.asarray(x, dtype=float)
    rows, columns = x.shape
    names = range(columns) if names is None else names
    if rows < 2 * columns + 3:
        raise NoInverse(
            f"A robust scatter of {counted(columns, 'column')} needs at least {2 * columns + 3} "
            f"rows, and there are {rows}."
        )
    prior = np.ones(rows) if weights is None else np.asarray(weights, dtype=float)
    if not (np.isfinite(x).all() and np.isfinite(prior).all() and (prior > 0).all()):
        raise InflumodelsError("A robust fit needs finite data and finite, positive weights.")
    prior, coarse = prior[None] / np.median(prior), coarse_columns(x)
    calibration = _calibration(rows, columns, kernel)
    squared = None
    if not tied_columns(x, 0.5).any():
        try:
            squared = _grown(_standardised(x[None]), prior, 0.0, calibration, names)
        except NoInverse:
            if not coarse.any():
                raise
    cutoff, consistency, tied = calibration.cutoff, calibration.consistency, squared is None
    if squared is None:
        z = (x - np.median(x, axis=0)) / steps(x)
        squared = _grown(z[None], prior, TIED_VARIANCE * coarse, calibration, names)
        # The cut-off trims no tails from the tied columns.
        consistency **= 1 - float(coarse.mean())
    distances = np.sqrt(squared * calibration.shrinkage)
    tapered = _tapered(distances, cutoff, columns, kernel)
    return RobustWeights(tapered, consistency, distances, cutoff, distances > cutoff, coarse & tied)


def _grown(
    z: Floats, prior: Floats, floor: Floor, calibration: _Calibration, names: Sequence[object]
) -> Floats:
    """The squared distances after the last round, for a batch of one."""
    searched, columns = _search_rows(z[0]), z.shape[2]
    z_few, prior_few = z[:, searched], prior[:, searched]
    ellipsoid = Ellipsoid.fit(z_few, prior_few, clean_half(z_few, prior_few, floor), floor)
    _refuse_exact_fit(ellipsoid, names)
    squared = _relative(ellipsoid.squared_distances(z, prior), columns)
    for limit in calibration.limits:
        ellipsoid = Ellipsoid.fit(z, prior, _within(squared, limit, columns), floor)
        _refuse_exact_fit(ellipsoid, names)
        squared = ellipsoid.squared_distances(z, prior)
    return np.asarray(squared[0])


def distance_cutoffs(orthogonal_distances: Floats, ncomp: int) -> tuple[float, float]:
    """The two lines of an outlier map, after Hubert, Rousseeuw & Vanden Branden (2005).

    Both are approximate 97.5% points of unsquared distances, and meant for large samples; the
    calibrated rule is `RobustWeights.outliers`. Score distances are taken to be χ with `ncomp`
    degrees of freedom. Orthogonal distances to the power 2/3 are
    taken to be normal, with their median and scaled MAD for its mean and deviation; many
    outliers therefore push that line out.
    """
    from scipy.special import ndtri

    powered = np.asarray(orthogonal_distances) ** (2 / 3)
    median = np.median(powered)
    upper = median + MAD_TO_SD * np.median(np.abs(powered - median)) * ndtri(_UNFLAGGED)
    return _chi2_quantile(_UNFLAGGED, ncomp) ** 0.5, float(upper**1.5)


def _refuse_exact_fit(ellipsoid: Ellipsoid, names: Sequence[object]) -> None:
    scatter = ellipsoid.scatter[0]
    spread = np.sqrt(np.maximum(np.diag(scatter), 1.0))
    values, vectors = np.linalg.eigh(scatter / np.outer(spread, spread))
    if values[0] < _SINGULAR:
        involved = np.linalg.norm(vectors[:, values < _SINGULAR], axis=1) > 1e-4
        raise NoInverse(
            "The robust scatter is singular: most rows satisfy an exact linear relation in "
            f"columns {listing([names[int(j)] for j in np.flatnonzero(involved)])}. "
            "Drop one of them, or use the classical fit."
        )


def _standardised(x: Floats) -> Floats:
    centred = x - np.median(x, axis=1, keepdims=True)
    return np.asarray(centred / np.median(np.abs(centred), axis=1, keepdims=True))


def _rounds(rows: int, columns: int) -> tuple[float, ...]:
    """The share of clean normal rows that each round takes in."""
    # A generous last round steadies the number of flagged rows. In small samples its limit
    # would lie so far out that it took in real outliers.
    return 0.8, 0.95, 0.975, 0.995 if rows >= max(100, 20 * columns) else 0.975


def _large_sample(columns: int) -> int:
    """The row count beyond which χ² laws hold, and more rows do not improve the start."""
    return max(3000, 200 * columns)


def _search_rows(z: Floats) -> Ints:
    """All rows, or an even sample of very many, drawn by value so that order plays no part."""
    rows, columns = z.shape
    count = _large_sample(columns)
    if rows <= count:
        return np.arange(rows)
    # These coefficients have no rational relation, so only equal rows tie, even on a grid.
    order = np.argsort(z @ np.exp(np.arange(columns) / columns))
    return np.asarray(order[(2 * np.arange(count) + 1) * rows // (2 * count)])


def _relative(squared: Floats, columns: int) -> Floats:
    return np.asarray(squared / np.maximum(half_radius(squared, columns), 1e-100))


def _within(squared: Floats, limit: float, columns: int) -> Bools:
    """Rows under the limit, and never fewer than a half."""
    return np.asarray(squared <= np.maximum(limit, half_radius(squared, columns)))


def _tapered(distances: Floats, cutoff: float, columns: int, kernel: str) -> Floats:
    end = (_chi2_quantile(_WEIGHTED, columns) / _chi2_quantile(_UNFLAGGED, columns)) ** 0.5
    return taper((distances / cutoff - 1) / (end - 1), kernel)


def _chi2_quantile(level: float, df: int) -> float:
    from scipy.special import chdtri

    return float(chdtri(df, 1 - level))


@lru_cache(maxsize=256)
def _calibration(rows: int, columns: int, kernel: str) -> _Calibration:
    if rows > _large_sample(columns):
        return _asymptotic_calibration(rows, columns, kernel)
    z, limits, shrinkage, distances = _simulation(rows, columns)
    cutoff = float(np.quantile(distances, _UNFLAGGED))
    consistency = 1 / _shrinkage(z, _tapered(distances, cutoff, columns, kernel))
    return _Calibration(limits, shrinkage, cutoff, consistency)


@lru_cache(maxsize=2)
def _simulation(rows: int, columns: int) -> tuple[Floats, tuple[float, ...], float, Floats]:
    """Normal samples, the limits and shrinkage that they give, and their final distances."""
    # Wide samples cost more each, and get fewer rows in all.
    samples = max(2, int(_SIMULATED_ROWS * min(1, 15 / columns)) // rows)
    z = np.random.default_rng(0).standard_normal((samples, rows, columns))
    prior = np.ones((samples, rows))
    kept = clean_half(_standardised(z), prior)
    squared = _relative(Ellipsoid.fit(z, prior, kept).squared_distances(z, prior), columns)
    limits = []
    for level in _rounds(rows, columns):
        limits.append(float(np.quantile(squared, level)))
        kept = _within(squared, limits[-1], columns)
        squared = Ellipsoid.fit(z, prior, kept).squared_distances(z, prior)
    shrinkage = _shrinkage(z, kept)
    return z, tuple(limits), shrinkage, np.sqrt(squared * shrinkage)


def _shrinkage(z: Floats, kept: Floats) -> float:
    """Weighted over plain variance of the same samples, in which most of the noise cancels."""
    ones = np.ones(kept.shape)
    weighted, plain = (np.einsum("sii->", Ellipsoid.fit(z, ones, k).scatter) for k in (kept, ones))
    return float(weighted / plain)


def _asymptotic_calibration(rows: int, columns: int, kernel: str) -> _Calibration:
    from scipy.special import chdtr, chdtri

    scale = 1 / _chi2_quantile(half_size(rows, columns) / rows, columns)
    limits = []
    for level in _rounds(rows, columns):
        quantile = _chi2_quantile(level, columns)
        limits.append(quantile * scale)
        scale = float(level / chdtr(columns + 2, quantile))
    cutoff = _chi2_quantile(_UNFLAGGED, columns) ** 0.5
    # The weighted mean of χ²: exact up to the cut-off, and by the midpoint rule beyond it.
    steps = 2000
    step = (_WEIGHTED - _UNFLAGGED) / steps
    tail = chdtri(columns, 1 - _UNFLAGGED - step * (np.arange(steps) + 0.5))
    mass = step * _tapered(np.sqrt(tail), cutoff, columns, kernel)
    variance = (chdtr(columns + 2, cutoff**2) + mass @ tail / columns) / (_UNFLAGGED + mass.sum())
    return _Calibration(tuple(limits), 1 / scale, cutoff, float(1 / variance))
