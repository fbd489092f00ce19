"""The upper tail of Σ λⱼχ²₁, by inverting its moment generating function.

Imhof (1961) integrates along the imaginary axis, where a small tail is the difference of two
numbers near ½ and few terms give a slowly dying oscillation. Here the path crosses the real
axis at the saddlepoint, so that the integrand is nowhere much larger than the answer, and bends
to the right as a hyperbola, along which it dies quickly and the trapezoidal rule converges
geometrically. The tail keeps about nine digits however small it is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from influmodels._types import Floats

# The integrand is bounded for bends between 0 and π/4. The error is about exp(−2π·bend/step).
_BEND, _STEP = np.pi / 8, 0.1
_MOST_STEPS = 400
_UNDERFLOW, _BELOW_ROUNDING = -750.0, -40.0


@dataclass(frozen=True)
class ChiSquareSum:
    """A sum with weights that are not negative, known only by these four things."""

    cumulants: Callable[[complex], complex]  # log E exp(tQ), for Im t ≥ 0
    mean: float
    variance: float
    largest: float  # of the weights

    def tail(self, x: float) -> float:
        """P(Q > x)."""

        def exponent(t: complex) -> complex:
            return self.cumulants(t) - t * x

        centre, height = self._crossing(x, lambda t: exponent(t).real)
        # exp(height) is Chernoff's bound on the tail that lies on the side of `centre`.
        if height < (_UNDERFLOW if centre > 0 else _BELOW_ROUNDING):
            return float(centre < 0)
        width = min(abs(centre), 0.5 / self.largest - centre)
        while (drop := height - exponent(centre + 1j * width).real) > 0.5:
            width *= min(0.7, np.sqrt(0.4 / drop))
        total = 0.5 * width * np.cos(_BEND) / centre
        for u in _STEP * np.arange(1, _MOST_STEPS):
            t = centre + width * (np.sin(_BEND + 1j * u) - np.sin(_BEND))
            term = np.exp(exponent(t) - height) * width * np.cos(_BEND + 1j * u) / t
            total += term.real
            if abs(term) < 1e-12 * abs(total):
                break
        # Left of zero the path has passed the pole there, whose residue is 1.
        return float(np.clip((centre < 0) + np.exp(height) * total * _STEP / np.pi, 0.0, 1.0))

    def _crossing(self, x: float, exponent: Callable[[float], float]) -> tuple[float, float]:
        """The saddlepoint, moved left if it is near the pole, and the exponent there."""
        from scipy.optimize import minimize_scalar

        sd, end = np.sqrt(self.variance), 0.5 / self.largest
        upper = x > self.mean + sd

        def place(s: float) -> float:
            return float(end * scipy.special.expit(s) if upper else -np.exp(s) / sd)

        # Beyond these ends the tail has underflowed, or is 1 to rounding.
        bounds = (np.log(0.1 / (sd * end)), 9.0) if upper else (-0.7, np.log(100 + 100 * sd / x))
        found = minimize_scalar(
            lambda s: exponent(place(s)), bounds=bounds, method="bounded", options={"xatol": 3e-3}
        )
        return place(found.x), float(found.fun)


def weighted_tail(weights: Floats, counts: Floats, x: float) -> float:
    """P(Σ weightsⱼ χ²(countsⱼ) > x), for weights that are not negative beyond rounding."""
    largest = float(weights.max())
    if largest <= 1e-30 * x:
        return 0.0
    weights = np.maximum(weights, 0.0)

    def cumulants(t: complex) -> complex:
        return complex(-0.5 * counts @ np.log(1 - 2 * t * weights))

    mean, variance = float(counts @ weights), float(2 * counts @ weights**2)
    return ChiSquareSum(cumulants, mean, variance, largest).tail(x)
