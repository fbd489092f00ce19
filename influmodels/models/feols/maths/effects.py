"""The projection P on the dummies of the absorbed factors, for rows times their weights' roots.

The factor with the most levels is taken out by group means. What that leaves of the other
factors' dummies, R, has a Gram matrix over their levels alone, which comes from sparse counts:
P = P₁ + R (R'R)⁺ R'. Up to `DIRECT_LEVELS` it is factored. Beyond, conjugate gradients solve
with it, and the entries of P are out of reach.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from influmodels._errors import InflumodelsError
from influmodels._limits import batches, require_memory
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import column_norms
from influmodels.engine.protocol import Unconverged
from influmodels.models.feols.maths.levels import components, incidence

DIRECT_LEVELS = 5000
_MOST_STEPS = 20_000
_DENSE_FLOATS = 2**23


class Effects:
    """`factors` hold each row's level, numbered without gaps. There is at least one."""

    def __init__(self, factors: Sequence[Ints], weights: Floats | None) -> None:
        self.factors, self.weights, self.n = factors, weights, len(factors[0])
        self.sizes = [int(codes.max()) + 1 for codes in factors]
        self.order = np.argsort([-size for size in self.sizes], kind="stable")
        starts = np.cumsum([0, *(self.sizes[j] for j in self.order)])
        self.first, self.n_first = factors[self.order[0]], int(starts[1])
        self.n_others = int(starts[-1] - starts[1])
        levels = np.empty((self.n, len(factors)), np.int32 if self.n < 2**27 else np.intp)
        for place, j in enumerate(self.order):
            np.add(factors[j], starts[place], out=levels[:, place], casting="unsafe")
        self.others = levels[:, 1:] - levels.dtype.type(self.n_first)
        self.roots = np.ones(self.n) if weights is None else np.sqrt(weights)
        self._incidence = incidence(levels, starts[-1], self.roots)
        self.counts = np.bincount(self.first)
        self.totals = np.bincount(self.first, weights).astype(float)
        self.direct = self.n_others <= DIRECT_LEVELS

    def project(self, values: Floats) -> Floats:
        return np.asarray(self._incidence @ self._solve(values))

    def remove(self, values: Floats) -> Floats:
        """(I − P) values. What a pass leaves of a column that it nearly cancels is rounding."""
        left = values - self.project(values)
        sizes = column_norms(values)
        if len(rough := np.flatnonzero(column_norms(left) < 1e-2 * sizes)) or not self._is_plain:
            rough = rough if self._is_plain else np.arange(len(sizes))
            left[:, rough] -= self.project(left[:, rough])
        return left

    def estimates(self, values: Floats) -> list[Floats]:
        """By factor, levels × columns: one of the solutions for the effects."""
        solved = self._solve(values)
        solved += self._solve(values - self._incidence @ solved)
        parts = np.split(solved, np.cumsum([self.sizes[j] for j in self.order])[:-1])
        return [parts[place] for place in np.argsort(self.order)]

    @cached_property
    def rank(self) -> int:
        """Of the dummies. Unless `rank_is_known`, an upper bound from the pairs of factors."""
        if self.rank_is_known:
            return self.n_first + len(self._free)
        ordered = [self.factors[j] for j in self.order]
        repeats = [
            max(components(earlier, codes).max() + 1 for earlier in ordered[:place])
            for place, codes in enumerate(ordered)
            if place
        ]
        return int(sum(self.sizes) - sum(repeats))

    @property
    def rank_is_known(self) -> bool:
        return self.direct or len(self.factors) == 2

    @cached_property
    def has_extreme_weights(self) -> bool:
        if self.weights is None or not self.n_others:
            return False
        return bool(self.weights.min() < 1e-9 * max(self.totals.max(), self._level_totals.max()))

    @cached_property
    def unweighted(self) -> "Effects":
        return self if self.weights is None else Effects(self.factors, None)

    @cached_property
    def leverages(self) -> Floats:
        """The diagonal of P."""
        within = np.zeros(self.n)
        if self.n_others:
            inverse = self.root @ self.root.T
            shared = sum(self._toward_group(inverse, levels) for levels in self.others.T)
            own = sum(inverse[a, b] for a in self.others.T for b in self.others.T)
            of_group = np.bincount(self.first, shared * self.roots**2) / self.totals
            within = own - 2 * shared + of_group[self.first]
        return np.asarray(np.clip(self.roots**2 * (1 / self.totals[self.first] + within), 0, 1))

    def coordinates(self, rows: Ints) -> Floats:
        """These rows of an orthonormal basis of R, on a new last axis."""
        if not self.n_others:
            return np.empty((*rows.shape, 0))
        groups = self.first[rows]
        if self.n_first * self.root.shape[1] <= _DENSE_FLOATS:
            lines = -self._group_coordinates[groups]
        else:
            distinct, places = np.unique(groups, return_inverse=True)
            lines = -(self.shares[distinct] @ self.root)[places.reshape(rows.shape)]
        for levels in self.others.T:
            lines += self.root[levels[rows]]
        return np.asarray(lines if self.weights is None else lines * self.roots[rows][..., None])

    @cached_property
    def cells(self) -> sparse.csr_array:
        """The weight that each level of the first factor shares with each of the others'."""
        shape, others = (self.n_first, self.n_others), self.others.shape[1]
        weights = np.repeat(self.roots**2, others)
        places = np.repeat(self.first, others), self.others.ravel()
        return sparse.coo_array((weights, places), shape=shape).tocsr()

    @cached_property
    def shares(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(1 / self.totals) @ self.cells)

    @cached_property
    def root(self) -> Floats:
        """B, with BB' a generalised inverse of R'R."""
        self.require_entries()
        root = np.zeros((self.n_others, len(self._free)))
        if len(self._free):
            root[self._free] = linalg.lapack.dtrtri(self._cholesky)[0]
        return root

    def require_entries(self) -> None:
        if not self.direct:
            raise InflumodelsError(
                f"Besides the largest factor the effects have {self.n_others:,} levels. Above "
                f"{DIRECT_LEVELS:,} the fit iterates, and no exact leverage or table of deletions "
                "is affordable. delete(), overturn(), local() and tables of a few groups work."
            )

    @property
    def _is_plain(self) -> bool:
        """Whether one pass is known to be as accurate as group means are."""
        if not (self.direct and self.n_others and len(self._free)):
            return self.direct
        return bool((np.diag(self._cholesky) ** 2 > 1e-3 * self._level_totals[self._free]).all())

    def _solve(self, values: Floats) -> Floats:
        sums = self._incidence.T @ values
        first, others = sums[: self.n_first], sums[self.n_first :]
        first /= self.totals[:, None]
        if self.n_others:
            sizes = column_norms(values)
            others[:] = self._solve_others(others - self.cells.T @ first, sizes)
            first -= self.cells @ others / self.totals[:, None]
        return np.asarray(sums)

    def _solve_others(self, sums: Floats, sizes: Floats) -> Floats:
        if not self.direct:
            return np.column_stack(list(map(self._iterate, sums.T, sizes)))
        solved = np.zeros_like(sums)
        if len(free := self._free):
            solved[free] = linalg.cho_solve((self._cholesky, False), sums[free], check_finite=False)
        return solved

    def _iterate(self, sums: Floats, size: float) -> Floats:
        from scipy.sparse.linalg import LinearOperator, cg

        scale, own, cells = self._level_totals**-0.5, self._own_gram, self.cells

        def times(vector: Floats) -> Floats:
            vector = scale * vector
            return np.asarray(scale * (own @ vector - cells.T @ (cells @ vector / self.totals)))

        operator = LinearOperator((self.n_others,) * 2, times, dtype=float)
        solved, failed = cg(operator, scale * sums, rtol=0, atol=1e-12 * size, maxiter=_MOST_STEPS)
        if failed and size:
            raise Unconverged(
                f"The effects did not converge in {_MOST_STEPS:,} steps: few rows connect their "
                "levels. Coarsen a factor, or fit the well-connected part of the data."
            )
        return np.asarray(scale * solved)

    @cached_property
    def _level_totals(self) -> Floats:
        return np.asarray(self.cells.sum(axis=0))

    @cached_property
    def _own_gram(self) -> sparse.csr_array:
        if self.others.shape[1] == 1:
            return sparse.csr_array(sparse.diags_array(self._level_totals))
        others = incidence(self.others, self.n_others, self.roots)
        return sparse.csr_array(others.T @ others)

    def _gram(self) -> Floats:
        require_memory(40 * self.n_others**2, f"Effects of {self.n_others:,} levels", "")
        return np.asarray(self._own_gram.toarray() - weighted_gram(self.cells, 1 / self.totals))

    @cached_property
    def _free(self) -> Ints:
        """The other factors' levels, without those that the rest determine."""
        if len(self.factors) < 3:
            pieces = components(self.first, self.others[:, 0]) if self.n_others else self.first[:0]
            return np.delete(np.arange(self.n_others), np.unique(pieces, return_index=True)[1])
        if self.weights is not None:
            return self.unweighted._free  # noqa: SLF001 (its own class)
        scale = self._level_totals**-0.5
        gram = self._gram() * scale * scale[:, None]
        _, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=1e-10)
        return np.sort(pivots[: rank if gram.diagonal().max() > 1e-10 else 0] - 1)

    @cached_property
    def _cholesky(self) -> Floats:
        gram = self._gram()[np.ix_(self._free, self._free)]
        factor, failed = linalg.lapack.dpotrf(gram, clean=True)
        if failed or (np.diag(factor) ** 2 < 1e-10 * self._level_totals[self._free]).any():
            raise InflumodelsError(
                "The weights are so unequal that the effects cannot be told apart. "
                "Leave out the rows of negligible weight, or cap the largest."
            )
        return np.asarray(factor)

    @cached_property
    def _group_coordinates(self) -> Floats:
        return np.asarray(self.shares @ self.root)

    def _toward_group(self, inverse: Floats, levels: Ints) -> Floats:
        """For each row: its group's shares times the column of `inverse` at its level."""
        if self.n_first * self.n_others <= _DENSE_FLOATS:
            return np.asarray((self.shares @ inverse)[self.first, levels])
        found, widths = np.empty(self.n), np.diff(self.shares.indptr)
        for part in batches(self.n, int(widths[self.first].mean()) + 1):
            lines = self.shares[self.first[part]]
            entries = inverse[np.repeat(levels[part], np.diff(lines.indptr)), lines.indices]
            found[part] = np.add.reduceat(lines.data * entries, lines.indptr[:-1])
        return found


def weighted_gram(lines: sparse.csr_array, weights: Floats) -> Floats:
    """Σ weight × line line', dense."""
    if lines.nnz > 0.05 * lines.shape[0] * lines.shape[1]:
        total = np.zeros((lines.shape[1],) * 2)
        for part in batches(*lines.shape):
            dense = lines[part].toarray()
            total += (dense.T * weights[part]) @ dense
        return total
    return np.asarray((lines.T @ (sparse.diags_array(weights) @ lines)).toarray())
