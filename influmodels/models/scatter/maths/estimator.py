"""What PCA and factor analysis share: a weighted covariance, its downdates and its distance."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np
from scipy import linalg

from influmodels._errors import InflumodelsError, counted, listing
from influmodels._limits import require_memory
from influmodels._types import Bools, Floats, Ints
from influmodels.algebra.basis import EPS, column_norms, typical_row
from influmodels.engine.jet import Jet
from influmodels.engine.moments import MomentEstimator
from influmodels.engine.protocol import CANCELLATION, Deleted, Status, outer_sums


@dataclass(frozen=True)
class ScatterProblem:
    x: Floats
    weights: Floats | None  # a robust fit's may be zero
    names: Sequence[str]
    kept: int | None  # components or factors; None for the numerical rank
    standardize: bool
    ddof: int
    consistency: float = 1.0  # a robust fit's factor on the covariance

    def take(self, keep: Ints) -> "ScatterProblem":
        weights = None if self.weights is None else self.weights[keep]
        return replace(self, x=self.x[keep], weights=weights)


class ScatterEstimator(MomentEstimator):
    """An estimator of a low-rank common part T of a covariance or correlation matrix.

    `rows` is [a, z] with a² the rows' shares of the weight and z = a(x − mean)/unit, so z'z is
    the matrix analysed, up to `correction`. Subclasses set `axes` and `strengths`, with
    T = axes diag(strengths) axes'.
    """

    squared_distance = False
    can_swap = True
    p: int
    axes: Floats
    strengths: Floats

    def __init__(self, problem: ScatterProblem) -> None:
        self.problem = problem
        self.n, self.p = problem.x.shape
        require_memory(
            8 * (3 * self.n * self.p + 8 * min(self.n, self.p) * self.p),
            f"A table of {self.n:,} rows and {self.p:,} columns",
            "Analyse fewer columns.",
        )
        weights = np.ones(self.n) if problem.weights is None else problem.weights
        self.n_weighted = int(np.count_nonzero(weights))
        self.min_rows = max(2, problem.ddof + 1)
        if self.n_weighted < self.min_rows:
            raise InflumodelsError(
                f"Too few rows: a covariance needs {self.min_rows}, "
                f"and there {'is' if self.n_weighted == 1 else 'are'} {self.n_weighted}."
            )
        share = weights / weights.sum()
        self.rows = np.empty((self.n, self.p + 1), order="F")
        self.rows[:, 0] = np.sqrt(share)
        rough = typical_row(problem.x)
        centred = np.subtract(problem.x, rough, out=self.rows[:, 1:])
        offset = share @ centred
        centred -= offset
        centred *= self.rows[:, :1]
        self.mean, self.sd = rough + offset, column_norms(centred)
        self.constant = self.sd <= 4 * EPS * np.abs(self.mean)
        if problem.standardize or self.constant.all():
            self.refuse_constant()
            centred /= self.sd
        centred[:, self.constant] = self.sd[self.constant] = 0.0
        self.unit = self.sd if problem.standardize else np.ones(self.p)
        self.correction = 1.0 if problem.standardize else self._correction(self.n_weighted)

    def refuse_constant(self) -> None:
        if self.constant.any():
            names = list(compress(self.problem.names, self.constant))
            which = "of the fit" if self.n_weighted == self.n else "that keep some weight"
            raise InflumodelsError(
                f"Column {listing(names)} is constant over the {counted(self.n_weighted, 'row')} "
                f"{which}, so it has no variance to analyse. Leave it out."
            )

    @cached_property
    def triangle(self) -> Floats:
        """R with R'R = z'z."""
        return np.asarray(linalg.qr(self.rows[:, 1:], mode="raw", check_finite=False)[1])

    @cached_property
    def rank(self) -> int:
        """Judged on the correlations, so that units do not matter."""
        varying = ~self.constant
        values = linalg.svdvals(self.triangle[:, varying] * (self.unit[varying] / self.sd[varying]))
        stored = np.linalg.norm(self.mean[varying] / self.sd[varying])
        rounding = 4 * EPS * (np.sqrt(max(self.n, self.p)) * values[0] + stored)
        return max(1, min(int((values > rounding).sum()), self.n_weighted - 1))

    def standardised(self, x: Floats) -> Floats:
        """Rows centred and, for a correlation matrix, divided by the columns' s.d."""
        if not self.problem.standardize:
            return np.asarray(x - self.mean)
        return np.asarray((x - self.mean) / (self.sd * np.sqrt(self._correction(self.n_weighted))))

    def refit(self, keep: Ints) -> Self:
        return type(self)(replace(self.problem.take(keep), kept=len(self.strengths)))

    def simulate(self, rng: np.random.Generator) -> Self:
        x = self.draw(rng, self.problem.weights)
        return type(self)(replace(self.problem, x=x, kept=len(self.strengths)))

    def draw(self, rng: np.random.Generator, weights: Floats | None) -> Floats:
        """Normal rows with the fitted covariance, whose variances are inverse to the weights."""
        root = self.model_root() * ~self.constant[:, None]
        x = rng.standard_normal((self.n, root.shape[1])) @ root.T * self.unit
        if weights is not None:
            x *= np.sqrt(weights.mean() / weights)[:, None]
        return np.asarray(x + self.mean)

    @abstractmethod
    def model_root(self) -> Floats:
        """A root of the matrix that the fitted model implies."""

    @abstractmethod
    def common_part_moves(self, change: Floats) -> Floats:
        """For small changes of the parameters: the change of T, times `axes`."""

    def features(self) -> Floats:
        return np.asarray(self.rows[:, 1:] * (self.unit / np.where(self.constant, 1.0, self.sd)))

    def scaled_part(self) -> Floats:
        return np.hstack([np.zeros((self.n, 1)), self.rows[:, :1] * self.problem.x / self.unit])

    def mixture_rows(self, rows: Floats) -> Floats:
        if self.problem.standardize:
            return rows
        shrink = np.sqrt(1 - self.problem.ddof / self.n_weighted)
        return np.asarray(rows * np.append(1.0, np.full(self.p, shrink)))

    def analysed(self, moments: Jet) -> Jet:
        """The covariance or correlation matrix as a function of the moments."""
        per_weight = moments[:1, :1] ** -1.0
        mean = moments[1:, :1] * per_weight
        covariance = moments[1:, 1:] * per_weight - mean * mean.T
        if not self.problem.standardize:
            return covariance * self.correction
        inverse_sd = covariance.diagonal() ** -0.5
        return covariance * (inverse_sd[:, None] * inverse_sd[None, :])

    def covariance_without(self, rows: Ints, coordinates: Floats) -> tuple[Floats, Bools]:
        """Each set's downdated covariance, and whether some column's variance cancelled.

        It is in the basis `coordinates` (p × r, orthonormal), and fragile sets get the full one.
        """
        deleted = self.rows[rows]
        share, z = deleted[:, :, :1], deleted[:, :, 1:]
        left = 1 - (share**2).sum(axis=1, keepdims=True)
        count = self.n_weighted - np.count_nonzero(share, axis=1)[:, :, None]
        fragile = ((left < CANCELLATION) | (count < self.min_rows))[:, 0, 0]
        left[fragile], count[fragile] = 1.0, self.n_weighted
        # Re-centring takes away one more outer product.
        z = np.concatenate([z, (share * z).sum(axis=1, keepdims=True) / np.sqrt(left)], axis=1)
        variance = (self.sd / self.unit) ** 2
        fragile |= ((z**2).sum(axis=1) > (1 - CANCELLATION) * variance).any(axis=1)
        z[fragile] = 0.0
        full = outer_sums(self.triangle @ coordinates)
        return (full - outer_sums(z @ coordinates)) * (self._correction(count) / left), fragile

    def metric_root(self, change: Floats) -> Floats:
        moved = self.common_part_moves(change)
        inside = self.axes.T @ moved
        # What leaves the kept subspace stands twice in the symmetric change of T.
        mixed = np.sqrt(2) * moved + (1 - np.sqrt(2)) * (self.axes @ inside)
        return np.asarray(mixed.reshape(len(change), -1) / np.linalg.norm(self.strengths))

    def outcome(self, params: Floats, loadings: Floats, swapped: Bools) -> Deleted:
        """For aligned parameters whose common parts are loadings @ loadings'."""
        inside = self.axes.T @ loadings
        outside = loadings - self.axes @ inside
        across = np.swapaxes(inside, 1, 2)
        blocks = (inside @ across - np.diag(self.strengths), outside @ across, outer_sums(outside))
        squares = [np.einsum("bij,bij->b", block, block) for block in blocks]
        distance = np.sqrt(squares[0] + 2 * squares[1] + squares[2]) / np.linalg.norm(
            self.strengths
        )
        status = np.where(swapped.any(axis=1), Status.SWAPPED, Status.OK).astype(np.int8)
        status[np.isnan(distance)] = Status.UNDEFINED
        return Deleted(distance, status, self.params - params, swapped)

    def signs(self, loadings: Floats) -> Floats:
        """±1 for each column of each line, to point it the way of this fit's."""
        return np.where((loadings * self.axes).sum(axis=1, keepdims=True) < 0, -1.0, 1.0)

    def with_axes(self, vectors: Floats) -> Floats:
        """A full eigenbasis that starts with `axes`, whose signs may follow another fit's."""
        return np.hstack([self.axes, vectors[:, self.axes.shape[1] :]])

    def _correction(self, count: int | Ints) -> Floats:
        return np.asarray(self.problem.consistency * count / (count - self.problem.ddof))


def tied(values: Floats) -> Bools:
    """Which of these descending eigenvalues equal a neighbour, to rounding."""
    equal = values[..., :-1] - values[..., 1:] <= 1e-9 * np.abs(values[..., :-1])
    edge = np.zeros((*values.shape[:-1], 1), dtype=bool)
    return np.asarray(np.concatenate([equal, edge], -1) | np.concatenate([edge, equal], -1))


def moved_columns(reference: Floats, columns: Floats) -> Bools:
    """Which columns of each line lie nearer another column of `reference` than their own."""
    overlap = np.abs(reference.T @ np.nan_to_num(columns))
    return np.asarray(overlap.max(axis=1) > np.diagonal(overlap, axis1=1, axis2=2))


def flat_columns(matrices: Floats) -> Floats:
    return np.swapaxes(matrices, -1, -2).reshape(*matrices.shape[:-2], -1)
