"""Maximum likelihood without each of a batch of sets of rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.engine.protocol import Status
from influmodels.models.glm.maths.likelihood import Likelihood

_MOST_STEPS, _MOST_HALVINGS, _MOST_CHORDS = 100, 40, 12
_SINGULAR = 1e-12
_CACHED_FLOATS = 2**15


@dataclass(frozen=True)
class Rows:
    """η = base + u θ. Functions take sets × k values of θ, and the sets × size rows `gone`."""

    likelihood: Likelihood
    u: Floats
    base: Floats
    y: Floats
    weights: Floats | None

    def eta(self, theta: Floats) -> Floats:
        eta = theta @ self._across
        eta += self.base
        return np.asarray(eta)

    def weighted(self, values: Floats, gone: Ints) -> Floats:
        """In place. A deleted row may have a mean out of range, so it is set and not multiplied."""
        if self.weights is not None:
            values *= self.weights
        values[np.arange(len(gone))[:, None], gone] = 0.0
        return values

    def loss(self, eta: Floats, gone: Ints) -> tuple[Floats, Floats]:
        """And what rounding can do to it."""
        losses = self.weighted(self.likelihood.loss(self.y, eta), gone)
        return losses.sum(axis=1), 1e-11 * np.abs(losses).sum(axis=1)

    def gradient(self, theta: Floats, gone: Ints) -> Floats:
        found = np.empty_like(theta)
        # Small blocks stay in the cache, but each reads all of u, so large data take more at once.
        step = max(8, _CACHED_FLOATS // len(self.y))
        for part in (slice(start, start + step) for start in range(0, len(theta), step)):
            scores = self.likelihood.score(self.y, self.eta(theta[part]))
            found[part] = self.weighted(scores, gone[part]) @ self.u
        return found

    def gram(self, weights: Floats) -> Floats:
        """Σ weight u u' for each line of weights."""
        n, k = self.u.shape
        if len(weights) <= k:
            return np.array([(self._across * line) @ self.u for line in weights]).reshape(-1, k, k)
        total = np.zeros((len(weights), k * k))
        for part in batches(n, k * k):
            products = self.u[part, :, None] * self.u[part, None, :]
            total += weights[:, part] @ products.reshape(-1, k * k)
        return total.reshape(-1, k, k)

    def pearson(self, eta: Floats, gone: Ints) -> Floats:
        mean = self.likelihood.mean(eta)
        squares = (self.y - mean) ** 2 / self.likelihood.variance(mean)
        return np.asarray(self.weighted(squares, gone).sum(axis=1))

    @cached_property
    def reach(self) -> float:
        """The most that a unit move of θ changes any η."""
        return float(np.sqrt(np.einsum("ij,ij->i", self.u, self.u).max()))

    @cached_property
    def escapes(self) -> Ints:
        return self.likelihood.escapes(self.y)

    @cached_property
    def _across(self) -> Floats:
        return np.ascontiguousarray(self.u.T)


def own_start(rows: Rows, gone: Ints) -> Floats:
    """One step of reweighted least squares from shrunken responses, as in statsmodels."""
    likelihood, y, shape = rows.likelihood, rows.y, (len(gone), len(rows.y))
    centre = (y.sum() - y[gone].sum(axis=1, keepdims=True)) / (len(y) - gone.shape[1])
    mean = (y + (0.5 if likelihood.highest == 1 else centre)) / 2
    starts = []
    for guess in (mean, centre):  # the constant mean, where the first leaves the family's range
        eta = np.broadcast_to(likelihood.link(guess), shape)
        weights = rows.weighted(likelihood.information(eta).copy(), gone)
        working = eta - rows.base
        if guess is mean:
            working = working + (y - mean) * likelihood.link.deriv(mean)
        pulls = rows.weighted(np.ones(shape), gone) > 0
        starts.append(_solve(rows.gram(weights), np.where(pulls, weights * working, 0) @ rows.u)[0])
        if np.isfinite(rows.loss(rows.eta(starts[0]), gone)[0]).all():
            return starts[0]
    valid = np.isfinite(rows.loss(rows.eta(starts[0]), gone)[0])
    return np.where(valid[:, None], *starts)


def newton(rows: Rows, gone: Ints, start: Floats) -> tuple[Floats, Ints]:
    """The maxima, by Newton's steps with halving; and whether each is OK, UNBOUNDED or neither.

    The test is on the size of the step in η. Where the outcomes are separated the gradient
    vanishes, but that step does not.
    """
    likelihood, theta = rows.likelihood, start.copy()
    status, live = np.full(len(gone), Status.UNCONVERGED, np.int8), np.arange(len(gone))
    eta = rows.eta(theta)
    loss, slack = rows.loss(eta, gone)
    for _ in range(_MOST_STEPS):
        sets, gradient = gone[live], rows.gradient(theta[live], gone[live])
        curvature = rows.weighted(likelihood.curvature(rows.y, eta), sets)
        step, regular = _solve(rows.gram(curvature), gradient)
        usable = regular.copy()
        if not regular.all():  # away from a maximum, Fisher's scoring still climbs
            expected = rows.weighted(likelihood.information(eta[~regular]), sets[~regular])
            step[~regular], usable[~regular] = _solve(rows.gram(expected), gradient[~regular])
        size = np.abs(_on_kept(step @ rows.u.T, sets)).max(axis=1)
        scale = np.abs(_on_kept(eta.copy(), sets)).max(axis=1)
        scale = (
            np.clip(scale, 1.0, 100.0) if rows.escapes.any() else scale + np.abs(rows.base).max()
        )
        settled = regular & (size <= 1e-9 * scale)
        theta[live[settled]] += step[settled]
        status[live[settled]] = Status.OK
        if rows.escapes.all():
            margins = _on_kept((theta[live] @ rows.u.T) * rows.escapes, sets, np.inf)
            separated = margins.min(axis=1) > 1e-6
            status[live[separated]], usable = Status.UNBOUNDED, usable & ~separated
        going = usable & ~settled & np.isfinite(loss)
        live, step, ceiling = live[going], step[going], (loss + slack)[going]
        if not len(live):
            break
        eta = rows.eta(theta[live] + step)
        loss, slack = rows.loss(eta, gone[live])
        for _ in range(_MOST_HALVINGS):
            if not len(worse := np.flatnonzero(~(loss <= ceiling))):
                break
            step[worse] /= 2
            eta[worse] = rows.eta(theta[live[worse]] + step[worse])
            loss[worse], slack[worse] = rows.loss(eta[worse], gone[live[worse]])
        loss[~(loss <= ceiling)] = np.nan
        theta[live] += step
    return theta, status


def chord(
    rows: Rows, gone: Ints, first: Floats, inverse: Floats, tolerance: float
) -> tuple[Floats, Bools]:
    """Go on from the `first` step with its own inverse Hessians, while the steps shrink fast.

    Each step costs one pass over the rows. Steps that shrink by the rate r leave an error of
    about r / (1 − r) times the last.
    """
    theta, last = first.copy(), np.linalg.norm(first, axis=1)
    settled, live = np.zeros(len(gone), bool), np.arange(len(gone))
    slowest = np.zeros(len(gone))
    for _ in range(_MOST_CHORDS):
        step = np.einsum("bij,bj->bi", inverse[live], rows.gradient(theta[live], gone[live]))
        theta[live] += step
        size = np.linalg.norm(step, axis=1)
        slowest[live] = np.fmax(slowest[live], size / last[live])
        shrinking, last[live] = slowest[live] < 0.3, size
        settled[live] = (shrinking & (size * 2 * slowest[live] <= tolerance)) | (
            size <= tolerance / 100
        )
        if not len(live := live[shrinking & ~settled[live] & np.isfinite(size)]):
            break
    return theta, settled


def _on_kept(values: Floats, gone: Ints, others: float = 0.0) -> Floats:
    values[np.arange(len(gone))[:, None], gone] = others
    return values


def _solve(grams: Floats, right: Floats) -> tuple[Floats, Bools]:
    """The solutions, and which matrices are positive definite."""
    finite = np.asarray(np.isfinite(grams).all(axis=(1, 2)) & np.isfinite(right).all(axis=1))
    values, axes = np.linalg.eigh(np.where(finite[:, None, None], grams, 0.0))
    regular = finite & (values[:, 0] > _SINGULAR * np.abs(values[:, -1]))
    along = np.einsum("bij,bi->bj", axes, right) / np.where(regular[:, None], values, np.nan)
    return np.einsum("bij,bj->bi", axes, along), regular
