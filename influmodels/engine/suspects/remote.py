"""Rows that lie far out in the predictors, alone or together. The response plays no part."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.selection import smallest

CARRYING_SHARE = 0.8  # without such rows some standard error more than doubles
_SAMPLED_ROWS = 2000
_FAR, _GAP = 3.0, 1.5  # in robust standard deviations
_MOST_CLUSTERS, _MOST_COLUMNS = 12, 60


@dataclass(frozen=True)
class Columns:
    """The design as it was given, and the roles of its columns."""

    values: Floats
    structural: Bools  # the constant, and whatever involves a factor
    two_valued: Bools
    constant: int | None


class Predictors:
    """The design, as `basis` @ `from_basis` with an orthonormal basis, on these `rows` of it."""

    def __init__(self, basis: Floats, from_basis: Floats, columns: Columns, rows: Ints) -> None:
        self.basis, self.from_basis, self.columns = basis, from_basis, columns
        self.n, self.rows = len(basis), rows

    @cached_property
    def own(self) -> Floats:
        """A basis of what the plain columns add to the structural ones."""
        return np.asarray(self.basis @ self._beyond(self.columns.structural))

    @cached_property
    def with_constant(self) -> Floats:
        """The same together with the constant, if there is one."""
        if self.columns.constant is None:
            return self.own
        ones = self.basis @ self.from_basis[:, self.columns.constant]
        return np.column_stack([self.own, ones / (np.linalg.norm(ones) or 1.0)])

    def single_shares(self, share: Floats) -> Floats:
        """How much of some plain column's information each row takes. `share` is `Misfit`'s."""
        shares, rows = np.zeros(self.n), np.flatnonzero(self._own_leverages > 1e-4)
        own, whole = self._own_leverages[rows], (self.basis[rows] ** 2).sum(axis=1)
        left = share[rows] - whole + own
        shares[rows] = np.minimum(own / np.where(left > 1e-9, left, np.inf), 1.0)
        return shares

    def share_of(self, rows: Ints) -> float:
        return float(np.linalg.norm(self.own[rows], 2) ** 2) if self.own.shape[1] else 0.0

    def chance(self, share: float, size: int) -> float:
        """About how many sets of this size would hold such a share among normal predictors."""
        width = self.own.shape[1]
        df = self.n - self.basis.shape[1]
        tail = scipy.special.betainc(df / 2, width / 2, max(1 - share, 0.0)) if df > 0 else 1.0
        return float(np.exp(min(np.log(tail) + log_choose(self.n, size), 0.0))) if tail else 0.0

    def clusters(self, rng: np.random.Generator) -> list[Ints]:
        """Up to a quarter of the rows, beyond a gap in some projection; the clearest first."""
        sampled = np.arange(self.n)
        if self.n > _SAMPLED_ROWS:
            sampled = rng.choice(self.n, _SAMPLED_ROWS, replace=False)
        found: dict[bytes, tuple[float, Ints]] = {}
        for values in self._projections(sampled, rng) if self.n >= 8 else ():
            for clarity, cluster in _beyond_gaps(values, values[sampled]):
                if clarity > found.get(cluster.tobytes(), (0.0,))[0]:
                    found[cluster.tobytes()] = clarity, cluster
        ranked = sorted(found.values(), key=lambda entry: -entry[0])
        return [cluster for _, cluster in ranked[:_MOST_CLUSTERS]]

    def _projections(self, sampled: Ints, rng: np.random.Generator) -> Iterator[Floats]:
        """Each measured column, as given and free of the factors; then the suspicious mixtures."""
        discrete = self.columns.structural | self.columns.two_valued
        measured = np.flatnonzero(~discrete)[:_MOST_COLUMNS]
        for column in (self.columns.values[:, j] for j in measured):
            yield column if len(column) == self.n else column[self.rows]
        if not (axes := self._beyond(discrete)).shape[1]:
            return
        centred_only = discrete.sum() == 1 and self.columns.constant is not None
        directions = axes.T @ self.from_basis[:, measured[:0] if centred_only else measured]
        if axes.shape[1] > 1:
            longest = self.basis[smallest(-self._own_leverages, 2)] @ axes
            skewed = skewed_directions(self.basis[sampled] @ axes, rng)
            directions = np.hstack([directions, longest.T, skewed[:, : 8 if self.n < 1e5 else 2]])
        yield from _distinct(directions) @ axes.T @ self.basis.T

    @cached_property
    def _own_leverages(self) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.own, self.own))

    def _beyond(self, columns: Bools) -> Floats:
        """Orthonormal axes, in the basis, of what these columns do not span."""
        spanned = self.from_basis[:, columns]
        sizes = np.linalg.norm(spanned, axis=0)
        if not sizes.any():
            return np.eye(len(spanned))
        return np.asarray(
            scipy.linalg.null_space((spanned[:, sizes > 0] / sizes[sizes > 0]).T, 1e-9)
        )


def skewed_directions(white: Floats, rng: np.random.Generator) -> Floats:
    """Unit columns along which the third moment is largest, as it is towards a cluster."""
    lengths = np.einsum("ij,ij->i", white, white)
    chosen = np.r_[smallest(-lengths, 3), rng.integers(len(white), size=4)]
    directions = np.column_stack([white.T @ lengths, white[chosen].T])
    centred = white - white.mean(axis=0)
    for step in range(16):
        turned = centred.T @ (centred @ directions) ** 2
        turned /= np.maximum(np.linalg.norm(turned, axis=0), 1e-300)
        # Half a turn at a time, since towards a tight cluster whole ones swing back and forth.
        directions = turned + directions * bool(step)
        directions /= np.maximum(np.linalg.norm(directions, axis=0), 1e-300)
    return np.asarray(directions)


def log_choose(n: int, size: int) -> float:
    return float(-np.log(n + 1) - scipy.special.betaln(n - size + 1, size + 1))


def _distinct(directions: Floats) -> Floats:
    sizes = np.linalg.norm(directions, axis=0)
    unit = (directions[:, sizes > 0] / sizes[sizes > 0]).T
    return np.asarray(unit[~np.tril(np.abs(unit @ unit.T) > 0.995, -1).any(axis=1)])


def _centre_and_spread(values: Floats) -> tuple[float, float]:
    """Where most values are tied, the spread is that of the nearest three quarters."""
    centre = np.median(values)
    near, wide = np.quantile(np.abs(values - centre), [0.5, 0.74])
    return float(centre), float(near / 0.6745 if near > 0.2 * wide else wide / 1.13)


def _beyond_gaps(values: Floats, sampled: Floats) -> list[tuple[float, Ints]]:
    centre, spread = _centre_and_spread(sampled)
    if not spread > 1e-13 * np.abs(sampled).max():
        return []
    # A large cluster inflates the spread, so it is measured again on the bulk.
    bulk = _centre_and_spread(sampled[np.abs(sampled - centre) <= _FAR * spread])
    if bulk[1] > spread / 2:
        centre, spread = bulk
    clusters = []
    # Of many rows only the far tail is sorted: it has no gap further in.
    edge = _FAR - _GAP if len(values) == len(sampled) else _FAR - 0.3
    tails = np.flatnonzero((values > centre + edge * spread) | (values < centre - edge * spread))
    for side in (1, -1):
        tail = tails[side * (values[tails] - centre) > 0]
        tail = tail[np.argsort(-side * values[tail])]
        far = side * (values[tail] - centre) / spread
        inner = np.append(far[1:], edge)[: len(values) // 4]
        gaps = far[: len(inner)] - inner
        cuts = np.flatnonzero((gaps >= np.maximum(_GAP, 0.4 * inner)) & (far[: len(inner)] >= _FAR))
        clarity = gaps[cuts] * np.sqrt(cuts + 1)
        clusters += [(clarity[j], np.sort(tail[: cuts[j] + 1])) for j in smallest(-clarity, 2)]
    return clusters
