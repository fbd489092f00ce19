"""MINQUE (Rao 1971), and its iteration to the REML estimate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError, listing
from influmodels._types import Bools, Floats
from influmodels.algebra.basis import to_correlation
from influmodels.models.linear.variance.maths.family import Precision, regular_root
from influmodels.models.linear.variance.maths.structure import CovarianceStructure

_MOST_STEPS = 200
# These are squared lengths of the next MINQUE step, in about its standard errors.
_CONVERGED, _ROUNDING_FLOOR, _TOO_FLAT_TO_SEARCH, _NEAR = 1e-18, 1e-8, 1e-5, 1.0
# Nine tenths comes second: it nears a zero that cannot be reached faster than halving does.
_STEP_LENGTHS = (1.0, 0.9, *(0.5 ** np.arange(1, 25)))
_INSEPARABLE = 1e-10
_FEW_RESIDUALS, _MOST_TO_EXPLORE = 5, 10


class Point:
    """The restricted likelihood and its derivatives at one θ."""

    def __init__(
        self, model: CovarianceStructure, theta: Floats, precisions: Sequence[Precision]
    ) -> None:
        self.model, self.theta = model, theta
        self.pieces = list(zip(model.parts, precisions, strict=True))
        self.pulls = self.times(model.residuals)
        self.misfit = float(sum(map(np.vdot, self.pulls, model.residuals)))  # y'Wy
        self.deviance = self.misfit + sum(part.copies * w.logdet for part, w in self.pieces)

    def times(self, vectors: Sequence[Floats]) -> list[Floats]:
        """W times vectors that `CovarianceStructure.split` made."""
        return [
            w.times(v.reshape(len(v), -1)).reshape(v.shape)
            for (_, w), v in zip(self.pieces, vectors, strict=True)
        ]

    def forms(self, vectors: Sequence[Floats]) -> tuple[Floats, Floats]:
        """H'VᵢH and tr(H'VᵢWVⱼH)."""
        pairs = zip(self.pieces, vectors, strict=True)
        return _sums([part.family.forms(w, v) for (part, w), v in pairs])

    @cached_property
    def traces(self) -> tuple[Floats, Floats]:
        """tr(WVᵢ), and S."""
        return _sums([[part.copies * t for t in w.traces()] for part, w in self.pieces])

    @cached_property
    def observed(self) -> tuple[Floats, Floats]:
        """y'WVᵢWy, and y'WVᵢWVⱼWy."""
        squares, cross = self.forms(self.pulls)
        return squares[:, 0, 0], (cross + cross.T) / 2


@dataclass(frozen=True)
class Estimate:
    theta: Floats
    covariance: Floats
    converged: bool
    steps: int
    deviance: float


def point_at(model: CovarianceStructure, theta: Floats) -> Point | None:
    precisions = [part.family.at(theta) for part in model.parts]
    valid = [precision for precision in precisions if precision is not None]
    return Point(model, theta, valid) if len(valid) == len(precisions) else None


def require_separable(point: Point, names: Sequence[str]) -> None:
    """S is singular at every θ or at none, so judge it at a well-conditioned one."""
    information, units = point.traces[1], point.model.units
    if (hidden := np.diag(information) * units**2 < _INSEPARABLE).any():
        raise InflumodelsError(
            f"The residuals say nothing about {named(names, hidden)}: the model's terms absorb "
            "that variation. Drop the component, or the term that fits the same rows."
        )
    values, vectors = np.linalg.eigh(to_correlation(information))
    if values[0] < _INSEPARABLE:
        involved = (np.abs(vectors[:, values < _INSEPARABLE]) > 1e-4).any(axis=1)
        raise InflumodelsError(
            f"The components {named(names, involved)} cannot be separated: different values of "
            "them give the residuals the same covariance. Drop or merge one, or add rows."
        )


def one_step(point: Point, rescale: bool) -> Estimate | None:
    """With `rescale`, only the ratios in θ are assumed and the residuals set the errors' level."""
    if (inverse := _inverse(point.traces[1])) is None:
        return None
    level = point.misfit / point.model.fit.redundancy if rescale else 1.0
    return Estimate(inverse @ point.observed[0], 2 * level**2 * inverse, True, 1, point.deviance)


def reml(starts: Sequence[Point]) -> Estimate | None:
    """The highest point reached from these starts; the likelihood can have several maxima."""
    best = None
    for start in starts:
        found = _climb(start)
        if found and (best is None or found.deviance < best.deviance - 1e-4):
            best = found
    return best


def further_starts(model: CovarianceStructure) -> list[Point]:
    """With few residuals for each component, maxima lie where one dominates or vanishes."""
    count = len(model.neutral)
    if not 1 < count <= _MOST_TO_EXPLORE or model.fit.redundancy > _FEW_RESIDUALS * count:
        return []
    factors = np.vstack([1e3 ** np.eye(count), 1e-3 ** np.eye(count)])[np.tile(~model.signed, 2)]
    return [point for line in factors if (point := point_at(model, model.neutral * line))]


def _climb(start: Point) -> Estimate | None:
    """MINQUE steps held to θ ≥ 0 and searched along; near the top, Newton's faster ones."""
    model, best, before = start.model, None, np.inf
    point = point_at(model, start.theta * start.misfit / model.fit.redundancy)
    for steps in range(_MOST_STEPS):
        if point is None or (inverse := _inverse(point.traces[1])) is None:
            break
        information, everything = point.traces[1], np.ones(len(point.theta), dtype=bool)
        if (target := _target(point, information, everything)) is None:
            break
        length = (target - point.theta) @ information @ (target - point.theta)
        settled = length < _CONVERGED or before / 2 < length < _ROUNDING_FLOOR
        theta = np.where(target == 0, 0.0, point.theta) if settled else point.theta
        best = Estimate(theta, 2 * inverse, bool(settled), steps, point.deviance)
        if settled:
            break
        free, moved = (target != 0) | (point.theta != 0), None
        if length < _NEAR:
            newton = _target(point, 2 * point.observed[1] - information, free)
            if newton is not None:
                moved = _search(point, newton, length < _TOO_FLAT_TO_SEARCH)
        point, before = moved or _search(point, target, False), length
    return best


def _target(point: Point, curvature: Floats, free: Bools) -> Floats | None:
    """The admissible minimum of the deviance's quadratic model, if that is convex."""
    from scipy.optimize import lsq_linear

    curvature, theta = curvature[np.ix_(free, free)], point.theta[free]
    if np.diag(curvature).min() <= 0 or (root := regular_root(to_correlation(curvature))) is None:
        return None
    spread = np.sqrt(np.diag(curvature))
    slope = (point.observed[0] - point.traces[0])[free] / spread
    floor = np.where(point.model.signed[free], -np.inf, -theta * spread)
    wanted = linalg.solve_triangular(root, slope, lower=True)
    step = lsq_linear(root.T, wanted, (floor, np.inf), method="bvls", tol=1e-14)
    target = point.theta.copy()
    target[free] = np.where(step.active_mask < 0, 0.0, theta + step.x / spread)
    return np.where(point.model.signed, target, np.maximum(target, 0.0))


def _search(point: Point, target: Floats, trust: bool) -> Point | None:
    """A better point towards `target`. With `trust`, the gain is below the deviance's rounding."""
    promised = (point.observed[0] - point.traces[0]) @ (target - point.theta)
    for length in _STEP_LENGTHS:
        moved = point_at(point.model, (1 - length) * point.theta + length * target)
        if moved is None:
            continue
        gain = point.deviance - moved.deviance
        if gain > 1e-4 * length * min(promised, 1.0) or (trust and gain > -1e-3):
            return moved
    return None


def _inverse(information: Floats) -> Floats | None:
    if not np.diag(information).min() > 0:
        return None
    if (root := regular_root(to_correlation(information))) is None:
        return None
    half = linalg.solve_triangular(root, np.diag(np.diag(information) ** -0.5), lower=True)
    return np.asarray(half.T @ half)


def _sums(pairs: Sequence[Sequence[Floats]]) -> tuple[Floats, Floats]:
    return np.sum([pair[0] for pair in pairs], axis=0), np.sum([pair[1] for pair in pairs], axis=0)


def named(names: Sequence[str], chosen: Bools) -> str:
    return listing(list(compress(names, chosen)))
