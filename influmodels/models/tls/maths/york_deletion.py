"""York's minimum without each set of rows, by Newton's method from the full fit.

Each step needs the score of all rows at a new β, which would make a deletion table quadratic
in n. But β enters τ only through s = β² − β₀², and 1/τ is a geometric series in s. So for the
small moves of a large data set, the score is a polynomial with moments computed once.
"""

import math
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.models.tls.maths.york_criterion import Criterion, hessian, normal, score, solve

_STEPS = 25
_HIGHEST_DEGREE = 6
_MOST_MONOMIALS = 500
# The series stands in for the sum where it is off by less than this share of one row's score.
_TRUNCATION = 1e-11


class WarmStart:
    def __init__(
        self, criterion: Criterion, beta: Floats, curvature: Floats, rivals: Floats
    ) -> None:
        """`rivals` are other planes, one per line, near which a lower minimum could appear."""
        self.criterion, self.beta, self.curvature = criterion, beta, curvature
        self._value = criterion.value(beta)
        self._floor = 1e-28 * self._value
        # Where the criterion is about as high as its parabola predicts, there is no other basin.
        heights = np.array([criterion.value(rival) for rival in rivals]) - self._value
        moves = rivals - beta
        apart = np.einsum("pi,ij,pj->p", moves, curvature, moves) > 3 * heights + 1e-6 * self._value
        self._rivals, self._heights = rivals[apart], heights[apart] + self._value
        self._spread = criterion.variances @ normal(beta) ** 2
        self._shares = criterion.variances[:, :-1] / self._spread[:, None]
        self._largest_shares = self._shares.max(axis=0)
        self._noisy = np.flatnonzero(self._largest_shares)

    def variance_change(self, beta: Floats) -> Floats:
        """A bound on the relative change of any row's τ, for each line of `beta`."""
        return np.asarray(np.abs(beta**2 - self.beta**2) @ self._largest_shares)

    def without(self, rows: Ints) -> Floats:
        """The minimum next to the full fit's; NaN where the iteration does not settle."""
        data, variances = self.criterion.data[rows], self.criterion.variances[rows]
        found = np.tile(self.beta, (len(rows), 1))
        hessians = self.curvature - hessian(data, variances, found)
        active = np.arange(len(rows))
        pull = -score(data, variances, found)
        first = None
        with np.errstate(all="ignore"):
            for iteration in range(_STEPS):
                step = solve(hessians[active], pull)
                found[active] += step
                size = np.einsum("bk,bk->b", step, pull)
                first = size if first is None else first
                found[active[~(size >= 0)]] = np.nan  # not heading for a minimum
                active = active[size > 1e-22 * first[active] + self._floor]
                if not len(active):
                    return found
                at = found[active]
                pull = self._total_score(at) - score(data[active], variances[active], at)
                # The first Hessian is good enough for all but large moves.
                if iteration >= 5:
                    hessians[active] = self._total_hessian(at)
                    hessians[active] -= hessian(data[active], variances[active], at)
        found[active] = np.nan
        return found

    def has_rival(self, rows: Ints, found: Floats) -> Bools:
        """Whether another basin may hold a lower minimum than `found` once each set is gone."""
        doubt = np.zeros(len(rows), dtype=bool)
        if not len(self._rivals):
            return doubt
        data, variances = self.criterion.data, self.criterion.variances
        few = min(1.0, 12 / len(data))
        for part in batches(len(rows), 3 * rows.shape[1] * (len(self._rivals) + data.shape[1])):
            moves, planes = found[part] - self.beta, normal(found[part])[:, :, None]
            gone = (data[rows[part]] @ planes) ** 2 / (variances[rows[part]] @ planes**2)
            rise = np.einsum("bi,ij,bj->b", moves, self.curvature, moves)
            own = self._value + rise - gone.sum(axis=(1, 2))
            removed = self.criterion.terms(self._rivals, rows[part]).sum(axis=1)
            # A rival is not at its own minimum, so allow for what it could still gain.
            left = self._heights - removed
            hoped = np.maximum(left - few * removed, left / 10) * (1 - few / 20)
            doubt[part] = hoped.min(axis=1) < own
        return doubt

    def _total_hessian(self, beta: Floats) -> Floats:
        data, variances = self.criterion.data, self.criterion.variances
        parts = batches(len(beta), 3 * data.size)
        return np.concatenate([hessian(data, variances, beta[part]) for part in parts])

    def _total_score(self, beta: Floats) -> Floats:
        n, degree = len(self._spread), self._degree
        near = n * (degree + 1) * self.variance_change(beta) ** degree < _TRUNCATION
        total = np.empty_like(beta)
        for lines, method, floats in (
            (np.flatnonzero(near), self._series_score, 20 * _MOST_MONOMIALS),
            (np.flatnonzero(~near), self.criterion.total_score, 4 * n),
        ):
            for part in batches(len(lines), floats):
                total[lines[part]] = method(beta[lines[part]])
        return total

    def _series_score(self, beta: Floats) -> Floats:
        """Minus half the gradient of Σ s^α v'M_α v, where v = (β₀ − β, 1)."""
        moments, by_variance = self._moments
        width = len(self.beta) + 1
        powers = self._monomials(((beta - self.beta) * (beta + self.beta))[:, self._noisy])
        v = np.column_stack([self.beta - beta, np.ones(len(beta))])
        direct = (powers @ moments).reshape(-1, width, width) @ v[:, :, None]
        slopes = (powers[:, : len(by_variance)] @ by_variance).reshape(len(v), -1, width * width)
        through_variance = slopes @ (v[:, :, None] * v[:, None, :]).reshape(len(v), -1, 1)
        total = direct[:, :-1, 0]
        total[:, self._noisy] -= beta[:, self._noisy] * through_variance[:, :, 0]
        return np.asarray(total)

    @cached_property
    def _degree(self) -> int:
        """The highest degree at which the series is cheaper than the sum; 0 turns it off."""
        affordable = min(_MOST_MONOMIALS, len(self._spread) // (4 * len(self.beta) + 4))
        degrees = range(2, _HIGHEST_DEGREE + 1)
        fitting = [d for d in degrees if math.comb(len(self._noisy) + d, d) <= affordable]
        return max(fitting, default=0) if len(self._noisy) else 0

    @cached_property
    def _terms(self) -> dict[tuple[int, ...], int]:
        """Each monomial, as its sorted factors, and its place; lower degrees come first."""
        factors = range(len(self._noisy))
        degrees = range(self._degree + 1)
        terms = (term for d in degrees for term in combinations_with_replacement(factors, d))
        return {term: place for place, term in enumerate(terms)}

    def _monomials(self, values: Floats) -> Floats:
        table = np.ones((len(values), len(self._terms)), order="F")
        for term, place in self._terms.items():
            if term:
                table[:, place] = table[:, self._terms[term[:-1]]] * values[:, term[-1]]
        return table

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """M_α as lines, and the like coefficients of the derivatives in each s."""
        data, terms = self.criterion.data, self._terms
        z = np.column_stack([data[:, :-1], -data @ normal(self.beta)])
        z /= np.sqrt(self._spread)[:, None]
        moments = np.zeros((len(terms), z.shape[1] ** 2))
        for part in batches(len(z), sum(moments.shape)):
            squares = (z[part, :, None] * z[part, None, :]).reshape(-1, moments.shape[1])
            moments += self._monomials(-self._shares[part][:, self._noisy]).T @ squares
        for term, place in terms.items():
            repeats = math.prod(math.factorial(term.count(j)) for j in set(term))
            moments[place] *= math.factorial(len(term)) / repeats
        by_variance = [
            [
                (t.count(j) + 1) * moments[terms[tuple(sorted((*t, j)))]]
                for j in range(len(self._noisy))
            ]
            for t in terms
            if len(t) < self._degree
        ]
        return moments, np.array(by_variance).reshape(len(by_variance), -1)
