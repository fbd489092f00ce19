"""Henderson's mixed model equations, for diagonal errors and random intercepts.

With B = [Z X], M = B'D⁻¹B + diag(G⁻¹, 0) and N = M⁻¹, W = D⁻¹ − D⁻¹BNB'D⁻¹. The groups of a
nested chain come first and are eliminated sparsely; the crossed groups and X make up a dense
corner. Every trace then follows from arrays no larger than groups × corner.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from influmodels._limits import batches
from influmodels._types import Floats, Ints


@dataclass(frozen=True)
class Blocks:
    """A symmetric matrix [[top, side], [side', corner]] with a sparse top."""

    top: Any
    side: Floats
    corner: Floats

    def inner(self, other: "Blocks") -> float:
        dense = 2 * np.vdot(self.side, other.side) + np.vdot(self.corner, other.corner)
        return float(self.top.multiply(other.top).sum() + dense)


@dataclass(frozen=True)
class Design:
    """B = [nested, crossed, x]."""

    nested: Any
    crossed: Any
    x: Floats
    levels: Ints  # where each nested grouping's columns start, and where the last ends

    @property
    def corner_size(self) -> int:
        return int(self.crossed.shape[1] + self.x.shape[1])

    def gram(self, weights: Floats) -> Blocks:
        """B' diag(weights) B."""
        nested, crossed, x = self.nested, self.crossed, self.x
        if not weights.all():
            rows = np.flatnonzero(weights)
            nested, crossed, x, weights = nested[rows], crossed[rows], x[rows], weights[rows]
        heavy_x = x * weights[:, None]
        if not nested.shape[1] + crossed.shape[1]:
            return Blocks(diagonal(weights[:0]), heavy_x[:0], x.T @ heavy_x)
        heavy_nested, heavy_crossed = (_weighted_transpose(z, weights) for z in (nested, crossed))
        mixed = heavy_crossed @ x
        overlap = np.zeros((nested.shape[1], 0))
        if crossed.shape[1]:
            overlap = (heavy_nested @ crossed).toarray()
        return Blocks(
            sparse.csr_array(heavy_nested @ nested),
            np.hstack([overlap, nested.T @ heavy_x]),
            np.block([[(heavy_crossed @ crossed).toarray(), mixed], [mixed.T, x.T @ heavy_x]]),
        )

    def times(self, top: Floats, corner: Floats, rows: slice | None = None) -> Floats:
        """B, or these rows of it, times the array whose lines are `top` and then `corner`."""
        parts = self.nested, self.crossed, self.x
        nested, crossed, x = parts if rows is None else (part[rows] for part in parts)
        cut = crossed.shape[1]
        total = x @ corner[cut:]
        for groups, effects in ((nested, top), (crossed, corner[:cut])):
            if len(effects):
                total = total + groups @ effects
        return np.asarray(total)

    def transposed_times(self, columns: Floats) -> tuple[Floats, Floats]:
        return self.nested.T @ columns, np.vstack([self.crossed.T @ columns, self.x.T @ columns])


class Elimination:
    """M with its nested groups eliminated. Its entries may be complex; nothing is conjugated."""

    def __init__(self, design: Design, errors: Floats, intercepts: Floats) -> None:
        """`errors` is the diagonal of D, and `intercepts` that of G."""
        self.design, self.errors, self.intercepts = design, errors, intercepts
        self.gram = design.gram(1 / errors)
        cut = design.nested.shape[1]
        self.penalty = np.append(1 / intercepts, np.zeros(design.x.shape[1]))
        top = self.gram.top + diagonal(self.penalty[:cut])
        self.entries = np.append(top.diagonal(), np.diag(self.gram.corner) + self.penalty[cut:])
        self.pivots = top.diagonal()
        # J, with J top J' = I. Given the finer levels, the groups of a level do not interact.
        self.whitener = diagonal(self.pivots[: design.levels[1]] ** -0.5) if cut else top
        for start, stop in pairwise(design.levels[1:]):
            overlap = self.whitener @ top[:start, start:stop]
            self.pivots[start:stop] -= overlap.multiply(overlap).T @ np.ones(start)
            scaling = diagonal(self.pivots[start:stop] ** -0.5)
            below = -scaling @ overlap.T @ self.whitener
            self.whitener = sparse.csr_array(sparse.bmat([[self.whitener, None], [below, scaling]]))
        self.overlap = self.whitener @ self.gram.side
        self.unpenalised = self.gram.corner - self.overlap.T @ self.overlap
        self.corner = self.unpenalised + np.diag(self.penalty[cut:])

    def logdet_without_corner(self) -> complex:
        """log|Σ| + log|X'Σ⁻¹X|, less log|corner|."""
        return complex(sum(np.log(v).sum() for v in (self.errors, self.intercepts, self.pivots)))


class Inverse:
    """N = J'J + TT', with J sparse, and T = [upper; lower] as wide as the corner."""

    def __init__(self, elimination: Elimination, inverse_root: Floats) -> None:
        self.design, self.whitener = elimination.design, elimination.whitener
        self.lower = inverse_root.T
        self.upper = -(self.whitener.T @ (elimination.overlap @ self.lower))

    def fitted(self, columns: Floats) -> Floats:
        """BNB' times an array."""
        top, corner = self.design.transposed_times(columns)
        inside = self.upper.T @ top + self.lower.T @ corner
        top = self.whitener.T @ (self.whitener @ top) + self.upper @ inside
        return self.design.times(top, self.lower @ inside)

    def fitted_diagonal(self) -> Floats:
        """The diagonal of BNB'."""
        seen = self.design.nested @ self.whitener.T
        total = seen.multiply(seen) @ np.ones(seen.shape[1])
        for rows in batches(len(total), 2 * len(self.lower)):
            lines = self.design.times(self.upper, self.lower, rows)
            total[rows] += np.einsum("ij,ij->i", lines, lines)
        return np.asarray(total)

    def whitened(self, matrix: Blocks) -> Blocks:
        """A form of R in which tr(NR₁NR₂) is an inner product."""
        top = matrix.top @ self.upper + matrix.side @ self.lower
        corner = matrix.side.T @ self.upper + matrix.corner @ self.lower
        return Blocks(
            self.whitener @ matrix.top @ self.whitener.T,
            self.whitener @ top,
            self.upper.T @ top + self.lower.T @ corner,
        )


def _weighted_transpose(groups: Any, weights: Floats) -> Any:
    """Z' diag(weights), by scaling the entries: a sparse product costs several times as much."""
    transposed = sparse.csr_array(groups.T)
    entries = transposed.data * weights[transposed.indices]
    return sparse.csr_array((entries, transposed.indices, transposed.indptr), transposed.shape)


def diagonal(values: Floats) -> Any:
    n = len(values)
    return sparse.csr_array((values, np.arange(n), np.arange(n + 1)), shape=(n, n))


def accretive_logdet(matrix: Floats) -> complex:
    """log|A| on the continuous branch, for a symmetric A whose real part is positive definite.

    Schur complements keep that property, and such matrices have no eigenvalue near the cut.
    """
    if len(matrix) <= 16:
        return complex(np.log(np.linalg.eigvals(matrix)).sum())
    half = len(matrix) // 2
    top, side = matrix[:half, :half], matrix[:half, half:]
    rest = matrix[half:, half:] - side.T @ linalg.lu_solve(linalg.lu_factor(top), side)
    return accretive_logdet(top) + accretive_logdet(rest)
