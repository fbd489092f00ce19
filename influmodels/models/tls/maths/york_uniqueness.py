"""A proof that, without a set of rows, York's criterion has its lowest minimum next to β₀.

Write d = β − β₀ and r = e/τ at β₀, and take these sums over the rows at β₀:

    H = Σ xx'/τ,    G = Σ ll'/τ with l = x + 2rΩv,    C = Σ r²Ω,    S = the largest Ω/τ, by column.

No row's τ grows by more than the factor (1 + t)², where t = ‖d‖_S. Three steps follow, each a few
operations on numbers, so that the cost of a set does not grow with the rows of the data.

1. f(β) ≥ Σ (e − x'd)²/τ over (1 + t)², which exceeds f(β₀) once t passes some t₁.
2. With g the score, f(β) − f(β₀) = −2g'd − d'Cd + Σ (l'd + r d'Ωd)²/τ(β) exactly. Up to t₁ that is
   positive outside a ball, whose radius is in proportion to g.
3. The Hessian is positive on all of that ball. So a stationary point in it is the lowest minimum.

It succeeds where the predictors vary well beyond their errors, and the set has little leverage.
"""

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.models.tls.maths.york_criterion import Criterion

# Room for the rounding of the bounds themselves.
_SAFETY = 0.99


class Uniqueness:
    def __init__(self, criterion: Criterion, beta: Floats) -> None:
        self.beta = beta
        x, variances = criterion.data[:, :-1], criterion.errors.variances[:, :-1]
        with np.errstate(all="ignore"):
            ratio, spread, pull = criterion.row_terms(beta, slice(None))
            root = np.sqrt(spread)
            self._resid = (ratio * root)[:, 0]
            self._value = float(self._resid @ self._resid)
            self._design, _, design_inverse = _orthonormal(x / root)
            lines, self._to_ball, inverse = _orthonormal((x + 2 * ratio * pull) / root)
            self._scores = (ratio * (x + ratio * pull)) @ inverse
            self._totals = self._resid @ self._design, self._scores.sum(axis=0)
            self._leverages = np.column_stack([(q**2).sum(axis=1) for q in (self._design, lines)])
            largest = np.sqrt((variances / spread).max(axis=0))[:, None]
            correction = np.sqrt((ratio**2 * variances).sum(axis=0))[:, None]
            # The most that ‖d‖_S/‖d‖_H, ‖d‖_S/‖d‖_G and ‖d‖_C/‖d‖_G can be.
            self._s_by_h = _norm(largest * design_inverse)
            self._s_by_g, self._c_by_g = _norm(largest * inverse), _norm(correction * inverse)

    def radius(self, rows: Ints) -> Floats:
        """For each set, the ball in ‖d‖_G that holds one stationary point, the lowest; or NaN."""
        left = _SAFETY - self._leverages[rows].sum(axis=1)
        lost = np.einsum("bs,bsk->bk", self._resid[rows], self._design[rows])
        tilt = np.linalg.norm(self._totals[0] - lost, axis=1)
        score = np.linalg.norm(self._totals[1] - self._scores[rows].sum(axis=1), axis=1)
        s, c = self._s_by_g, self._c_by_g
        with np.errstate(all="ignore"):
            signal = _positive(left[:, 0] - self._value * self._s_by_h**2)
            t = 2 * self._s_by_h * (tilt + self._s_by_h * self._value) / signal
            held = np.sqrt(left[:, 1])
            for _ in range(2):
                growth = _positive((_positive(held - t * c) / (1 + t)) ** 2 - c**2)
                radius = 2 * score / growth + 1e-9 * np.sqrt(self._value)
                t = np.minimum(t, s * radius)
            t = s * radius
            # How far r can move on the ball, and what that does to G and to C.
            drift = s * radius * (1 + t * c) / _positive(1 - t) ** 2
            convex = (held - 2 * drift * (1 + t) - 2 * t * c) / (1 + t) > c + drift
        return np.where(convex, radius, np.nan)

    def holds(self, beta: Floats, radius: Floats) -> Bools:
        """Whether each of these stationary points lies in its ball."""
        return np.asarray(np.linalg.norm((beta - self.beta) @ self._to_ball.T, axis=1) <= radius)


def _orthonormal(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """Q, R and R⁻¹, which is NaN for singular columns."""
    q, r = np.linalg.qr(np.nan_to_num(columns))
    regular = np.isfinite(columns).all() and np.diag(r).all()
    return q, r, np.linalg.inv(r) if regular else np.full_like(r, np.nan)


def _norm(matrix: Floats) -> float:
    return float(np.linalg.norm(matrix, 2)) if np.isfinite(matrix).all() else np.nan


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
