"""The search for a clean half of the rows, from which the robust fit grows.

Several deterministic starts are each improved by concentration steps (Rousseeuw & Van Driessen
1999). The usual next move keeps the half with the least determinant, but a tight cluster of
outliers wins that contest. Here every half has a veto instead: a row is as outlying as the
least favourable half finds it, so it is enough that one start is clean.

Arrays are batches, samples × rows × columns, so that simulations run the very same code.
`prior` holds the rows' inverse variances, samples × rows.
"""

from dataclasses import dataclass

import numpy as np

from influmodels._types import Bools, Floats

_CONCENTRATION_STEPS = 6
_SKEWNESS_STEPS = 8
# Rows within rounding of a boundary all fall inside it, whatever their order or units.
_TIE = 1e-9
# Rows farther out than this many robust deviations are drawn in, to keep scatters invertible.
_FAR = 1e4

Floor = Floats | float


@dataclass(frozen=True)
class Ellipsoid:
    """A centre (samples × 1 × columns) and the scatter of a row of unit prior weight."""

    centre: Floats
    scatter: Floats

    @classmethod
    def fit(cls, z: Floats, prior: Floats, kept: Floats, floor: Floor = 0.0) -> "Ellipsoid":
        """The moments of the rows, each counted `kept` times. `floor` is added to the variances."""
        weights = prior * kept
        centre = weights[:, None, :] @ z / weights.sum(axis=1)[:, None, None]
        rows = z - centre
        rows *= np.sqrt(weights)[..., None]
        count = np.count_nonzero(kept, axis=1)
        divisor = kept.sum(axis=1) * (count - 1) / count
        scatter = rows.swapaxes(1, 2) @ rows / divisor[:, None, None]
        return cls(centre, scatter + floor * np.eye(z.shape[2]))

    def whiten(self, z: Floats) -> Floats:
        """Coordinates in which the ellipsoid is the unit ball."""
        # The ridge makes rows off an exact fit very distant; the caller then refuses the fit.
        ridge = np.eye(z.shape[2]) * (1e-13 * self.scatter + 1e-16)
        inverse = np.linalg.inv(np.linalg.cholesky(self.scatter + ridge))
        return np.asarray((z - self.centre) @ inverse.swapaxes(1, 2))

    def squared_distances(self, z: Floats, prior: Floats) -> Floats:
        """Each row's squared Mahalanobis distance, under its own variance."""
        return np.asarray(prior * _squared_lengths(self.whiten(z)))


def half_size(rows: int, columns: int) -> int:
    """The size of a half that withstands the most outliers."""
    return (rows + columns + 1) // 2


def half_radius(values: Floats, columns: int) -> Floats:
    """For each sample, the least bound under which a half of the values lie."""
    last = half_size(values.shape[1], columns) - 1
    bound = np.partition(values, last, axis=1)[:, last, None]
    return np.asarray(bound + _TIE * np.abs(bound))


def clean_half(z: Floats, prior: Floats, floor: Floor = 0.0) -> Bools:
    """The least outlying half of the rows. Columns have median 0 and comparable spread."""
    columns = z.shape[2]
    z = z / np.maximum(np.abs(z).max(axis=2, keepdims=True) / _FAR, 1.0)

    def concentrated(outlyingness: Floats) -> Floats:
        for _ in range(_CONCENTRATION_STEPS):
            half = outlyingness <= half_radius(outlyingness, columns)
            outlyingness = Ellipsoid.fit(z, prior, half, floor).squared_distances(z, prior)
        return np.asarray(outlyingness / np.maximum(half_radius(outlyingness, columns), _TIE))

    root = np.sqrt(prior)[..., None]
    white = Ellipsoid.fit(z, prior, np.ones_like(prior), floor).whiten(z) * root
    classical = concentrated(_squared_lengths(white))
    verdicts = [
        classical,
        # A tight cluster draws the classical start to itself, which leaves the other half clean.
        concentrated(-classical),
        concentrated(_squared_lengths(z * root)),
        concentrated(_spatial_sign_distances(z * root)),
        concentrated(_skewed_projection(white)),
    ]
    worst = np.max(verdicts, axis=0)
    return np.asarray(worst <= half_radius(worst, columns))


def _squared_lengths(rows: Floats) -> Floats:
    return np.asarray(np.einsum("snp,snp->sn", rows, rows))


def _spatial_sign_distances(z: Floats) -> Floats:
    """Squared distances along the axes of the rows' directions, with a robust scale on each."""
    signs = z / np.maximum(np.sqrt(_squared_lengths(z)), _TIE)[..., None]
    scores = z @ np.linalg.eigh(signs.swapaxes(1, 2) @ signs)[1]
    scores = np.abs(scores - np.median(scores, axis=1, keepdims=True))
    return _squared_lengths(scores / np.maximum(np.median(scores, axis=1, keepdims=True), _TIE))


def _skewed_projection(white: Floats) -> Floats:
    """The rows along a direction of greatest skewness, where a shifted group is the high end."""
    emphasis = _squared_lengths(white)
    for _ in range(_SKEWNESS_STEPS):
        direction = emphasis[:, None, :] @ white
        length = np.linalg.norm(direction, axis=2, keepdims=True)
        # Symmetric data have no such direction; rounding must not choose one.
        direction /= np.where(length > _TIE * white.shape[1], length, np.inf)
        projection = (white @ direction.swapaxes(1, 2))[..., 0]
        emphasis = projection**2
    return np.asarray(projection)
