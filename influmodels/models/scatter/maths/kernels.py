"""The six weight functions of Lin (2003), and the row weights that the thesis makes of them."""

from collections.abc import Callable, Mapping
from types import MappingProxyType

import numpy as np

from influmodels._errors import InflumodelsError, show, suggestion
from influmodels._types import Bools, Floats

MAD_TO_SD = 1.4826


def _box(t: Floats) -> Floats:
    return np.where(np.abs(t) <= 1, 1.0, 0.0)


def _triangular(t: Floats) -> Floats:
    return np.asarray(np.maximum(1.0 - np.abs(t), 0.0))


def _parzen(t: Floats) -> Floats:
    # As printed: it falls from 1/4 to 0 at 2, and has a small hump between 2 and 3.
    t = np.minimum(np.abs(t), 3.0)
    return np.asarray(np.where(t <= 2, 1 - 3 * t**2 / 16, (t - 2) * (3 - t) / 4))


def _gaussian(t: Floats) -> Floats:
    return np.asarray(np.exp(-np.square(t) / 2) / np.sqrt(2 * np.pi))


def _biweight(t: Floats) -> Floats:
    return np.asarray(15 / 16 * np.maximum(1.0 - np.square(t), 0.0) ** 2)


def _epanechnikov(t: Floats) -> Floats:
    # The thesis prints 3√5/4, five times the density's constant. It cancels in a weighted mean.
    return np.asarray(3 / (4 * np.sqrt(5)) * np.maximum(1 - np.square(t) / 5, 0.0))


KERNELS: Mapping[str, Callable[[Floats], Floats]] = MappingProxyType(
    {
        "box": _box,
        "triangular": _triangular,
        "parzen": _parzen,
        "gaussian": _gaussian,
        "biweight": _biweight,
        "epanechnikov": _epanechnikov,
    }
)

# Where each kernel first reaches zero. The Gaussian never does, and is cut at 1% of its peak.
_SUPPORT = {
    "box": 1.0,
    "triangular": 1.0,
    "parzen": 2.0,
    "gaussian": 3.0,
    "biweight": 1.0,
    "epanechnikov": 5**0.5,
}


def check_kernel(kernel: str) -> None:
    """Refuse a name that is not in `KERNELS`."""
    if not isinstance(kernel, str) or kernel not in KERNELS:
        raise InflumodelsError(f"Unknown kernel {show(kernel)}. {suggestion(kernel, KERNELS)}")


def taper(position: Floats, kernel: str) -> Floats:
    """The kernel's falling side, rescaled: 1 up to `position` 0, and exactly 0 from 1 on."""
    shape = KERNELS[kernel]
    falling = shape(np.clip(position, 0, 1) * _SUPPORT[kernel]) / shape(np.zeros(1))
    return np.where(position < 1, falling, 0.0)


def lin_weights(influence: Floats, kernel: str) -> Floats:
    """Lin's row weights: the kernel of each row's standardised influence on one eigenvalue.

    Influence is centred at its median and divided by 1.4826 times its median absolute deviation.
    The weights keep the kernel's constant, so only their ratios have a meaning.
    """
    check_kernel(kernel)
    return KERNELS[kernel](_standardised(influence))


def lin_outliers(influence: Floats) -> Bools:
    """Rows whose influence on one eigenvalue stands out. A heuristic, not a test.

    The thesis picks such rows by eye. In a large normal sample, influence on an eigenvalue of
    the covariance is a shifted and scaled χ²₁ variable. Rows are flagged beyond that law's
    97.5% point, which lies 7.2 standardised units above the median. Small samples and
    correlation matrices flag more than 2.5%, and a row that is outlying along another
    component, or is masked by others, is missed.
    """
    from scipy.optimize import brentq
    from scipy.special import chdtr, chdtri

    median, upper = chdtri(1, [0.5, 0.025])
    mad = brentq(lambda d: chdtr(1, median + d) - chdtr(1, median - d) - 0.5, 0, median)
    return np.asarray(np.abs(_standardised(influence)) > (upper - median) / (MAD_TO_SD * mad))


def _standardised(influence: Floats) -> Floats:
    if not np.isfinite(influence).all():
        raise InflumodelsError(
            "Lin's weights need every row's influence on the eigenvalue, and some are not finite."
        )
    median = np.median(influence)
    mad = np.median(np.abs(influence - median))
    # Equal rows have equal influence only up to rounding.
    if mad <= 1e-10 * np.quantile(np.abs(influence), 0.75, method="lower"):
        raise InflumodelsError(
            "More than half the rows have the same influence on the eigenvalue, so its median "
            "absolute deviation is zero and Lin's weights do not exist."
        )
    return np.asarray((influence - median) / (MAD_TO_SD * mad))
