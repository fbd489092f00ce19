"""An upper limit on Σ cᵢ + ‖Σ pᵢ‖² over all sets of at most a size.

It is the dual of the semidefinite relaxation. The iteration only chooses the multipliers: the
limit is valid for whatever it has reached.
"""

import numpy as np

from influmodels._types import Floats
from influmodels.engine.protocol import outer_sums
from influmodels.models.linear.maths.certificates.tally import (
    SAFETY,
    Budget,
    largest_eigenvalue,
    top,
)

_ROUNDS = 30


class QuadraticLimit:
    """It starts each problem from where the last one ended, so use one for like problems."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._centre: Floats | None = None  # the mean of Σ pᵢ under the relaxation
        self._scatter = np.empty((0, 0))  # and its covariance
        self._charges, self._constant = np.empty(0), np.inf

    def __call__(
        self, linear: Floats, vectors: Floats, gain: float, size: int, enough: float = -np.inf
    ) -> float:
        """With pᵢ = √gain · vectorsᵢ. It stops once under `enough`, or out of reach of it."""
        (n, k), best = vectors.shape, np.inf
        self._constant = np.inf
        squares = np.einsum("ij,ij->i", vectors, vectors)
        if not squares.any():
            return top(linear, size)
        size = min(size, n)
        floor = 1e-9 * (np.abs(linear).max() + gain * squares.max())
        cost = 2e5 + n * (120 + k * (6 + k / 6)) + 2 * k**3
        # No problem may use up the budget, and one round from a warm start is always worth it.
        for turn in range(int(np.clip(self._budget.left / (2 * cost), 1, _ROUNDS))):
            if not self._budget.affords(cost) and (turn or self._centre is None):
                break
            if self._centre is None:
                leading = np.argpartition(linear + gain * squares, -size)[-size:]
                self._centre = vectors[leading].sum(axis=0)
                self._scatter = np.eye(k) * squares[leading].sum() / k
            worth = linear + 2 * gain * (vectors @ self._centre)
            variance = 4 * gain**2 * np.einsum("ij,ij->i", vectors @ self._scatter, vectors)
            variance = np.maximum(variance, 0.0) + floor**2
            excess = worth - _toll(worth, variance, size)
            weights = np.sqrt(excess**2 + variance)
            gram = gain * outer_sums(vectors / np.sqrt(weights)[:, None])
            overshoot = largest_eigenvalue(gram)
            fitting = weights * max(1.0, overshoot * (1 + SAFETY))
            charges, constant = _linearised(linear, vectors, gain, fitting, excess)
            if (limit := top(charges, size) + constant) < best:
                self._charges, self._constant = charges, constant
            self._centre = (1 + excess / weights) / 2 @ vectors
            # Two steps at once, with a little in every direction so that none is forgotten.
            scatter = gram @ self._scatter @ gram
            if overshoot < 1.3:
                scatter = gram @ scatter @ gram
            self._scatter = scatter + np.eye(k) * 0.01 * np.trace(scatter) / k
            progress, best = best - limit, min(best, limit)
            hopeless = progress < 0.003 * best or (enough > 0 and 10 * progress < best - enough)
            if best < enough or (overshoot < 1.05 and hopeless):
                break
        return best

    def again(self, size: int) -> float:
        """The last problem's limit for another size, without new multipliers."""
        return top(self._charges, size) + self._constant


def _linearised(
    linear: Floats, vectors: Floats, gain: float, weights: Floats, excess: Floats
) -> tuple[Floats, float]:
    """Terms by unit and a constant, whose sum over any set is at least the quadratic's value.

    That holds for any `excess`, if gain · Σ vᵢvᵢ'/weightsᵢ has no eigenvalue over one.
    """
    shares = (1 + excess / weights) / 2
    centre = shares @ vectors
    charges = linear - excess + 2 * gain * (vectors @ centre) + SAFETY * (weights + np.abs(excess))
    spread, squared = float(weights @ shares**2), gain * float(centre @ centre)
    return charges, spread - squared + SAFETY * (spread + squared)


def _toll(worth: Floats, variance: Floats, size: int) -> float:
    """About the toll at which the units' chances of being chosen add up to `size`."""
    toll = max(0.0, float(np.partition(worth, -size)[-size]))
    low, high = 0.0, np.inf
    for _ in range(12):
        excess = worth - toll
        root = np.sqrt(excess**2 + variance)
        chosen = float((1 + excess / root).sum()) / 2
        if abs(chosen - size) < 0.01 * size or (chosen < size and not toll):
            break
        low, high = (toll, high) if chosen > size else (low, toll)
        toll += 2 * chosen * np.log(max(chosen, 1e-9) / size) / float((variance / root**3).sum())
        if not low < toll < high:
            toll = (low + high) / 2 if high < np.inf else 2 * low
    return toll
