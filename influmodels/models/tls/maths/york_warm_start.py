"""The minimum of York's criterion next to the full fit's, for each set of rows left out.

Each Newton step needs the score of all rows at a new β, which would make a deletion table quadratic
in n. But β enters τ only through s = β² − β₀² (and β − β₀, for a correlated error), and 1/τ is a
geometric series in s. So for the small moves of a large data set, the score is a polynomial with
moments computed once.
"""

import math
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from influmodels._limits import batches
from influmodels._types import Floats, Ints
from influmodels.models.tls.maths.cell_errors import normal
from influmodels.models.tls.maths.york_criterion import Criterion, solve_definite

_STEPS = 25
_HIGHEST_DEGREE = 6
_MOST_MONOMIALS = 500
# The series stands in for the sum where it is off by less than this share of one row's score.
_TRUNCATION = 1e-11


class WarmStart:
    def __init__(self, criterion: Criterion, beta: Floats, curvature: Floats) -> None:
        self.criterion, self.beta, self.curvature = criterion, beta, curvature
        errors = criterion.errors
        self._spread = errors.along(normal(beta))
        self._floor = 1e-28 * float(((criterion.data @ normal(beta)) ** 2 / self._spread).sum())
        # The share of each entry of s in each row's τ: the squares first, then any linear ones.
        shares = errors.variances[:, :-1]
        if errors.covariances is not None:
            shares = np.hstack([shares, -2 * errors.covariances])
        self._entries = np.flatnonzero(shares.any(axis=0))
        self._shares = shares[:, self._entries] / self._spread[:, None]
        self._largest_shares = np.abs(self._shares).max(axis=0)

    def variance_change(self, beta: Floats) -> Floats:
        """A bound on the relative change of any row's τ, for each line of `beta`."""
        return np.asarray(np.abs(self._s(beta)) @ self._largest_shares)

    def without(self, rows: Ints) -> Floats:
        """The minimum next to the full fit's; NaN where the iteration does not settle."""
        criterion = self.criterion
        found = np.tile(self.beta, (len(rows), 1))
        hessians = self.curvature - criterion.set_curvature(found, rows)
        active = np.arange(len(rows))
        pull = -criterion.set_score(found, rows)
        first = None
        with np.errstate(all="ignore"):
            for iteration in range(_STEPS):
                solved, definite = solve_definite(hessians[active], pull[:, :, None])
                step = solved[:, :, 0]
                found[active] += step
                size = np.einsum("bk,bk->b", step, pull)
                first = size if first is None else first
                found[active[~(definite & (size >= 0))]] = np.nan  # not heading for a minimum
                active = active[definite & (size > 1e-22 * first[active] + self._floor)]
                if not len(active):
                    return found
                at = found[active]
                pull = self._total_score(at) - criterion.set_score(at, rows[active])
                # The first Hessian is good enough for all but large moves.
                if iteration >= 5:
                    hessians[active] = self._total_hessian(at)
                    hessians[active] -= criterion.set_curvature(at, rows[active])
        found[active] = np.nan
        return found

    def _s(self, beta: Floats) -> Floats:
        move = beta - self.beta
        return np.hstack([move * (beta + self.beta), move])[:, self._entries]

    def _total_hessian(self, beta: Floats) -> Floats:
        parts = batches(len(beta), 4 * self.criterion.data.size)
        return np.concatenate([self.criterion.curvature(beta[part])[0] for part in parts])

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
        powers = self._monomials(self._s(beta))
        v = np.column_stack([self.beta - beta, np.ones(len(beta))])
        direct = (powers @ moments).reshape(-1, width, width) @ v[:, :, None]
        slopes = (powers[:, : len(by_variance)] @ by_variance).reshape(len(v), -1, width * width)
        through_variance = slopes @ (v[:, :, None] * v[:, None, :]).reshape(len(v), -1, 1)
        half_rates = np.hstack([beta, np.full_like(beta, 0.5)])[:, self._entries]
        columns = np.eye(len(self.beta))[self._entries % len(self.beta)]
        total = direct[:, :-1, 0] - (half_rates * through_variance[:, :, 0]) @ columns
        return np.asarray(total)

    @cached_property
    def _degree(self) -> int:
        """The highest degree at which the series is cheaper than the sum; 0 turns it off."""
        affordable = min(_MOST_MONOMIALS, len(self._spread) // (4 * len(self.beta) + 4))
        degrees = range(2, _HIGHEST_DEGREE + 1)
        fitting = [d for d in degrees if math.comb(len(self._entries) + d, d) <= affordable]
        return max(fitting, default=0) if len(self._entries) else 0

    @cached_property
    def _terms(self) -> dict[tuple[int, ...], int]:
        """Each monomial, as its sorted factors, and its place; lower degrees come first."""
        factors = range(len(self._entries))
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
            moments += self._monomials(-self._shares[part]).T @ squares
        for term, place in terms.items():
            repeats = math.prod(math.factorial(term.count(j)) for j in set(term))
            moments[place] *= math.factorial(len(term)) / repeats
        by_variance = [
            [
                (t.count(j) + 1) * moments[terms[tuple(sorted((*t, j)))]]
                for j in range(len(self._entries))
            ]
            for t in terms
            if len(t) < self._degree
        ]
        return moments, np.array(by_variance).reshape(len(by_variance), -1)
