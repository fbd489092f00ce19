"""Kubáček's insensitivity regions for a χ² test y'Zy, and the test's exact size.

With d = true − assumed variances, the region is a'd + t√(d'Cd) ≤ δ. The left side is the mean
of the error that wrong variances cause in the statistic, to first order, plus t of its standard
deviations; δ is the error that would raise the size from α to α + ε.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from scipy import linalg

from influmodels._errors import InflumodelsError
from influmodels._limits import require_memory
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import to_correlation
from influmodels.models.linear.maths.fit import LinearFit
from influmodels.models.linear.outliers.maths.residual_space import ResidualSpace
from influmodels.models.linear.variance.maths.chi_square_sum import ChiSquareSum, weighted_tail
from influmodels.models.linear.variance.maths.family import (
    Family,
    Precision,
    inverse_of_root,
    regular_root,
)
from influmodels.models.linear.variance.maths.grouped import GroupedFamily
from influmodels.models.linear.variance.maths.grouped_noise import NotDefinite
from influmodels.models.linear.variance.maths.minque import Point

_LANCZOS_STEPS = 80


class GlobalStatistic:
    """Z = W."""

    def __init__(self, point: Point) -> None:
        self.point, self.df = point, point.model.fit.redundancy
        self.drift, self.spread = point.traces[0], 2 * point.traces[1]

    def tail(self, true: Floats, x: float) -> float:
        point = self.point
        factor = true @ self.drift / self.df
        if factor > 0 and np.allclose(true, factor * point.theta, rtol=1e-14, atol=0):
            return float(scipy.special.chdtrc(self.df, x / factor))
        part, precision = point.pieces[0]
        if isinstance(part.family, GroupedFamily) and not part.family.has_cheap_spectrum:
            if not factor > 0:
                return 0.0
            return self._by_determinants(part.family, precision, part.copies, true).tail(x)
        parts = point.model.parts
        weights = np.concatenate([part.family.spectrum(point.theta, true) for part in parts])
        counts = np.repeat([part.copies for part in parts], [part.family.df for part in parts])
        return _checked_tail(weights, counts, x)

    def _by_determinants(
        self, family: GroupedFamily, precision: Precision, copies: int, true: Floats
    ) -> ChiSquareSum:
        """|I − 2tWΣ(true)| is a ratio of REML determinants, at assumed − 2t·true and assumed."""

        def cumulants(t: complex) -> complex:
            # Turning the variances into the right half-plane keeps each logarithm on one branch.
            turn = (np.pi - np.angle(t)) / 2
            theta = np.exp(1j * turn) * (self.point.theta - 2 * t * true)
            logdet = family.complex_logdet(theta) - 1j * turn * family.df
            return complex(-copies * (logdet - precision.logdet) / 2)

        largest = _largest_weight(family, precision, len(family.typical), self.point.theta, true)
        mean, variance = float(true @ self.drift), float(true @ self.spread @ true)
        return ChiSquareSum(cumulants, mean, variance, largest)


class SuspectStatistic:
    """Z = WF(F'WF)⁻¹F'W = HH', so that the law needs only the s × s matrices H'VᵢH."""

    def __init__(self, point: Point, cells: Ints) -> None:
        (n, m), s = point.model.fit.wresid.shape, len(cells)
        require_memory(
            8 * n * m * s * (len(point.theta) + 6), f"A region for {s:,} suspects", "Name fewer."
        )
        picked = np.zeros((n, m, s))
        picked[cells % n, cells // n, np.arange(s)] = 1.0
        parts = point.model.split(picked)
        solved = point.times(parts)
        gram = sum(np.tensordot(f, g, ([0, 1], [0, 1])) for f, g in zip(parts, solved, strict=True))
        if (root := regular_root(np.asarray(gram))) is None:
            raise InflumodelsError("At the assumed variances these suspects cannot be tested.")
        self.inside, cross = point.forms([g @ inverse_of_root(root).T for g in solved])
        lines = self.inside.reshape(len(self.inside), -1)
        # A component that does not reach the suspects leaves only rounding.
        felt = np.diag(cross) > 1e-22 * np.diag(point.traces[1])
        self.df, self.drift = s, felt * np.trace(self.inside, axis1=1, axis2=2)
        self.spread = np.outer(felt, felt) * (2 * (cross + cross.T) - 2 * lines @ lines.T)

    def tail(self, true: Floats, x: float) -> float:
        weights = np.linalg.eigvalsh(np.tensordot(true, self.inside, 1))
        return _checked_tail(weights, np.ones(self.df), x)


@dataclass(frozen=True)
class Region:
    statistic: GlobalStatistic | SuspectStatistic
    assumed: Floats
    alpha: float
    epsilon: float
    t: float

    @cached_property
    def critical(self) -> float:
        return float(scipy.special.chdtri(self.statistic.df, self.alpha))

    @cached_property
    def delta(self) -> float:
        return self.critical - float(
            scipy.special.chdtri(self.statistic.df, self.alpha + self.epsilon)
        )

    def size(self, true: Floats) -> float:
        return self.statistic.tail(true, self.critical)

    def excess(self, true: Floats) -> Floats:
        """a'd + t√(d'Cd) − δ for each line of `true`."""
        d = true - self.assumed
        variance = np.maximum((d @ self.statistic.spread * d).sum(axis=-1), 0.0)
        return np.asarray(d @ self.statistic.drift + self.t * np.sqrt(variance) - self.delta)

    def ends(self) -> Floats:
        """Components × (lower, upper): the ends along each axis, infinite where there is none."""
        signs = np.array([-1.0, 1.0])
        margins = self.t * np.sqrt(np.diag(self.statistic.spread))
        slopes = margins[:, None] + signs * self.statistic.drift[:, None]
        with np.errstate(divide="ignore"):
            distances = self.delta / np.where(slopes > 1e-12 * margins[:, None], slopes, 0.0)
        return np.asarray(self.assumed[:, None] + signs * distances)

    def is_bounded(self) -> bool:
        """Whether a'd + t√(d'Cd) is positive in every direction: C is regular and a'C⁻¹a < t²."""
        spread = self.statistic.spread
        if not np.diag(spread).min() > 0:
            return False
        values, vectors = np.linalg.eigh(to_correlation(spread))
        drift = vectors.T @ (self.statistic.drift / np.sqrt(np.diag(spread)))
        return bool(values[0] > 1e-11 and drift**2 @ (1 / values) < self.t**2 * (1 - 1e-9))

    def covers(self, centre: Floats, shape: Floats) -> bool:
        """Whether the region holds all θ with (θ − centre)' shape⁻¹ (θ − centre) ≤ 1."""
        a, c, d = self.statistic.drift, self.t**2 * self.statistic.spread, centre - self.assumed
        if not shape.any():
            return bool(self.excess(centre) <= 0)
        root = np.sqrt(np.diag(shape))[:, None] * np.linalg.cholesky(to_correlation(shape))
        room, tilt = self.delta - a @ d, root.T @ a
        if room < np.linalg.norm(tilt):
            return False
        # Both sides are positive throughout, so compare their squares: a quadratic on a ball.
        square = root.T @ c @ root - np.outer(tilt, tilt)
        return bool(_ball_maximum(square, root.T @ c @ d + room * tilt) + d @ c @ d <= room**2)


def untestable(fit: LinearFit, cells: Ints) -> Ints:
    """The suspects that make F'WF singular, which does not depend on the variances."""
    if fit.problem.estimates_response_cov:
        root = np.eye(fit.wresid.shape[1]) if fit.coupling is None else fit.coupling.root
        fit = replace(fit, problem=replace(fit.problem, response_cov=root @ root.T))
    values, vectors = np.linalg.eigh(ResidualSpace(fit).block(cells))
    return np.asarray(cells[(np.abs(vectors[:, values < 1e-12]) > 1e-6).any(axis=1)])


def _ball_maximum(square: Floats, linear: Floats) -> float:
    """The largest u'Au + 2b'u over ‖u‖ ≤ 1, by its dual, which has no gap."""
    from scipy.optimize import minimize_scalar

    values, vectors = np.linalg.eigh(square)
    pulls, least = (vectors.T @ linear) ** 2, max(values[-1], 0.0)
    if not (length := np.sqrt(pulls.sum())):
        return float(least)

    def dual(share: float) -> float:
        return float(least + share * length + pulls @ (1 / (least - values + share * length)))

    return float(minimize_scalar(dual, bounds=(0, 1), options={"xatol": 1e-12}).fun)


def _checked_tail(weights: Floats, counts: Sequence[int] | Floats, x: float) -> float:
    if weights.min() < -1e-9 * max(weights.max(), 1.0):
        raise NotDefinite("The true variances do not give a valid covariance.")
    return weighted_tail(weights, np.asarray(counts, dtype=float), x)


def _largest_weight(
    family: Family, precision: Precision, n: int, assumed: Floats, true: Floats
) -> float:
    """The top eigenvalue of WΣ(true), by Lanczos steps in the inner product of Σ(assumed)."""
    vector = precision.times(family.total_times(true, np.random.default_rng(0).normal(size=(n, 1))))
    previous = np.zeros_like(vector)
    diagonal: list[float] = []
    lengths: list[float] = []
    for _ in range(_LANCZOS_STEPS):
        length = np.sqrt(np.vdot(vector, family.total_times(assumed, vector)))
        if diagonal and not length > 1e-7 * max(diagonal):
            break
        vector = vector / length
        spread = family.total_times(true, vector)
        diagonal.append(float(np.vdot(vector, spread)))
        lengths.append(length)
        # Subtracting inside W keeps rounding from leaking out of the contrasts.
        known = family.total_times(assumed, diagonal[-1] * vector + length * previous)
        previous, vector = vector, precision.times(spread - known)
    steps = np.diag(diagonal) + np.diag(lengths[1:], -1)
    return float(linalg.eigvalsh(steps)[-1])
