"""Row weights for data whose robust scatter has no inverse, such as more columns than rows.

As in Hubert, Rousseeuw and Vanden Branden (2005), a row is judged by two distances: within the span
of a few components, and from it. The least outlying half of the rows gives the first components,
and then takes in every row that is near by both measures.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from influmodels._errors import InflumodelsError
from influmodels._limits import batches
from influmodels._types import Bools, Floats
from influmodels.models.scatter.maths.kernels import MAD_TO_SD, taper
from influmodels.models.scatter.maths.robust_core import half_radius
from influmodels.models.scatter.maths.ties import TIED_VARIANCE, coarse_columns, steps

# For each of the two distances, the shares of clean normal rows not flagged, and left some weight.
_LEVELS = np.array([0.9875, 0.9995])
_FEWEST_ROWS = _ROWS_PER_COMPONENT = 5
# Where the components asked for are too many, those serve that explain this share, up to a count.
_EXPLAINED, _MOST_COMPONENTS = 0.9, 10
_CONCENTRATION_STEPS, _ROUNDS = 3, 12
_ALL_DIRECTIONS, _SOME_DIRECTIONS = 2000, 200


@dataclass(frozen=True)
class SubspaceWeights:
    weights: Floats
    outliers: Bools
    components: int  # by which the rows were judged


def subspace_weights(
    x: Floats, weights: Floats | None, kernel: str, components: int, standardize: bool
) -> SubspaceWeights:
    """No column of `x` is constant, and `components` is at most its rank."""
    if len(x) < _FEWEST_ROWS:
        raise InflumodelsError(
            f"A robust fit needs at least {_FEWEST_ROWS} rows to tell outliers from the rest, "
            f"and there are {len(x)}."
        )
    step = steps(x)
    unit = step if standardize else np.median(step)
    rows = _Rows(
        (x - np.median(x, axis=0)) / unit,
        np.ones(len(x)) if weights is None else weights / np.median(weights),
        TIED_VARIANCE * coarse_columns(x) * (step / unit) ** 2,
    )
    outlyingness = _outlyingness(rows.z * np.sqrt(rows.prior)[:, None])
    if components > (most := len(x) // _ROWS_PER_COMPONENT):
        explained = np.cumsum(rows.axes(_half(outlyingness, most))[1])
        enough = 1 + int(np.searchsorted(explained, _EXPLAINED * explained[-1]))
        components = min(enough, most, _MOST_COMPONENTS)

    kept = _half(outlyingness, components)
    for count in range(_CONCENTRATION_STEPS + _ROUNDS):
        growing = count > _CONCENTRATION_STEPS
        distances, limits = rows.distances(kept, components, growing)
        ratio = (distances / limits[:, :1]).max(axis=0)
        before, kept = kept, _half(ratio, components)
        if count >= _CONCENTRATION_STEPS:
            kept |= ratio <= 1
        if growing and (kept == before).all():
            break
    beyond = ((distances - limits[:, :1]) / np.diff(limits)).max(axis=0)
    return SubspaceWeights(taper(beyond, kernel), beyond > 0, components)


@dataclass(frozen=True)
class _Rows:
    z: Floats
    prior: Floats  # inverse variances
    floor: Floats  # the variance that each column is granted for its ties

    def axes(self, kept: Bools) -> tuple[Floats, Floats, Floats]:
        """All rows about the kept ones' mean, and those ones' variances along their axes."""
        centre = np.average(self.z[kept], axis=0, weights=self.prior[kept])
        centred = (self.z - centre) * np.sqrt(self.prior)[:, None]
        _, singular, axes = np.linalg.svd(centred[kept], full_matrices=False)
        return centred, singular**2 / (kept.sum() - 1), axes.T

    def distances(self, kept: Bools, components: int, growing: bool) -> tuple[Floats, Floats]:
        """Score and orthogonal distances (2 × rows), and their limits (2 × levels)."""
        centred, variances, axes = self.axes(kept)
        axes, count = axes[:, :components], int(kept.sum())
        rounding = 1e-16 * (variances[0] + 1)
        scores = centred @ axes
        scatter = np.diag(variances[:components] + rounding) + (axes.T * self.floor) @ axes
        inside = (scores * np.linalg.solve(scatter, scores.T).T).sum(axis=1)
        outside = ((centred - scores @ axes.T) ** 2).sum(axis=1)
        # A fit lies nearer to its own rows than to others. Their leverage evens that out.
        own = self.prior / self.prior[kept].sum()
        leverage = own + inside / (count - 1)
        share = np.where(kept, np.maximum(1 - leverage, 1e-9), 1 + leverage)
        inside, outside = np.where(kept, inside / share, inside), outside / share
        limits = (
            _score_limits(inside, components, count, growing),
            _orthogonal_limits(outside, kept, growing) + self._tie_allowance() + rounding * _LEVELS,
        )
        return np.sqrt([inside, outside]), np.sqrt(limits)

    def _tie_allowance(self) -> Floats:
        """How far above its mean the floor alone would take a squared orthogonal distance."""
        if not self.floor.any():
            return np.zeros(len(_LEVELS))
        unit = (self.floor**2).sum() / self.floor.sum()
        df = self.floor.sum() / unit
        return np.asarray(unit * (scipy.special.chdtri(df, 1 - _LEVELS) - df))


def _score_limits(squared: Floats, components: int, count: int, growing: bool) -> Floats:
    """Hotelling's limits for a new row. The scatter of an inner half is first brought to size."""
    df = count - components
    limits = components * (count**2 - 1) / count / df * scipy.special.fdtri(components, df, _LEVELS)
    size = np.median(squared) / scipy.special.chdtri(components, 0.5)
    return np.asarray(limits * (1.0 if growing else max(size, 1.0)))


def _orthogonal_limits(squared: Floats, kept: Bools, growing: bool) -> Floats:
    """The cube root of a sum of squares is nearly normal (Wilson and Hilferty 1931)."""
    roots, count = np.cbrt(squared), kept.sum()
    centre = np.median(roots)
    spread = MAD_TO_SD * np.median(np.abs(roots - centre))
    if growing:
        centre, spread = roots[kept].mean(), roots[kept].std(ddof=1)
    reach = scipy.special.stdtrit(count - 1, _LEVELS) * np.sqrt(1 + 1 / count)
    return np.asarray((centre + reach * spread) ** 3)


def _half(outlyingness: Floats, components: int) -> Bools:
    return np.asarray(outlyingness <= half_radius(outlyingness[None], components)[0])


def _outlyingness(z: Floats) -> Floats:
    """Each row's largest robust deviation along the directions of the rows themselves."""
    directions = z
    if len(z) > _ALL_DIRECTIONS:
        by_length = np.argsort(np.einsum("np,np->n", z, z))
        directions = z[by_length[np.linspace(0, len(z) - 1, _SOME_DIRECTIONS).astype(int)]]
    worst = np.zeros(len(z))
    for part in batches(len(directions), 3 * len(z)):
        along = directions[part] @ z.T
        along = np.abs(along - np.median(along, axis=1, keepdims=True))
        # Where half the rows tie, the direction tells nothing of their spread.
        spread = np.median(along, axis=1, keepdims=True)
        usable = spread > 1e-12 * np.einsum("dp->d", np.abs(directions[part]))[:, None]
        worst = np.maximum(worst, (along / np.where(usable, spread, np.inf)).max(axis=0))
    return worst if worst.any() else np.einsum("np,np->n", z, z)
