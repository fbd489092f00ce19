"""A row covariance that is diagonal plus random intercepts, without any n × n array.

Σ = D + Σⱼ ZⱼGⱼZⱼ' gets the root S = D^½ L₁L₂…, where each layer L stretches a few orthogonal
directions and leaves the rest alone. Groupings that nest in one another are taken from the
finest up: each then has directions on disjoint rows, at a cost of O(n). The others share one
last layer, which needs an eigenproblem with a line for each of their groups.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from influmodels._errors import InflumodelsError
from influmodels._limits import batches, require_memory
from influmodels._types import Floats, Ints
from influmodels.algebra.noise import RowNoise

# A direction whose variance shrinks to less than this share is rounding error.
_SINGULAR = 1e-12


class NotDefinite(InflumodelsError):
    """The variances do not add up to a valid covariance."""


@dataclass(frozen=True)
class Grouping:
    """ZZ', where Z marks each row's group. A row with the code −1 is in none."""

    codes: Ints

    @cached_property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @cached_property
    def design(self) -> Any:
        return self.weighted(np.ones(len(self.codes)))

    def weighted(self, values: Floats) -> Any:
        """Z, sparse, with these values in place of its ones."""
        rows = np.flatnonzero(self.codes >= 0)
        shape = len(self.codes), self.count
        return sparse.csr_array((values[rows], (rows, self.codes[rows])), shape=shape)

    def take(self, keep: Ints) -> "Grouping":
        kept = self.codes[keep]
        return Grouping(np.unique(np.append(kept, -1), return_inverse=True)[1][:-1] - 1)

    def holds(self, finer: "Grouping") -> bool:
        """Whether every group of `finer` lies within one of these."""
        parent = np.empty(finer.count, np.intp)
        parent[finer.codes] = self.codes
        return bool((parent[finer.codes] == self.codes).all())


def nested_and_crossed(groupings: Sequence[Grouping]) -> tuple[list[int], list[int]]:
    """Positions of a chain of nested groupings, from the finest up, and of the others."""
    nested: list[int] = []
    crossed: list[int] = []
    for j in sorted(range(len(groupings)), key=lambda j: -groupings[j].count):
        complete = groupings[j].codes.min() >= 0
        fits = complete and (not nested or groupings[j].holds(groupings[nested[-1]]))
        (nested if fits else crossed).append(j)
    return nested, crossed


def side_by_side(designs: Sequence[Any], n: int) -> Any:
    return sparse.csr_array(sparse.hstack(designs) if designs else (n, 0))


@dataclass(frozen=True)
class _NestedLayer:
    codes: Ints
    directions: Any  # sparse, orthonormal
    gains: Floats  # the variance along each direction
    seen: Floats  # the one entry in each row of (the layers before)⁻ᵀ @ directions

    def stretch(self, columns: Floats, power: float) -> Floats:
        inside = (self.gains**power - 1)[:, None] * (self.directions.T @ columns)
        return np.asarray(columns + self.directions @ inside)


@dataclass(frozen=True)
class _CrossedLayer:
    """Its directions are (the nested layers)⁻¹ @ design @ mix, too large to store."""

    before: tuple[_NestedLayer, ...]
    design: Any
    mix: Floats
    gains: Floats
    # `seen_design @ seen_mix` is (the nested layers)⁻ᵀ @ directions.
    seen_design: Any
    seen_mix: Floats

    def stretch(self, columns: Floats, power: float) -> Floats:
        inside = self.design.T @ _through(self.before[::-1], columns, -0.5)
        inside = self.mix @ ((self.gains**power - 1)[:, None] * (self.mix.T @ inside))
        return np.asarray(columns + _through(self.before, self.design @ inside, -0.5))


class GroupedNoise(RowNoise):
    """diag(`diagonal`) plus, for each (grouping, variance), that variance times ZZ'.

    A variance may be negative, if the sum stays positive definite.
    """

    def __init__(self, diagonal: Floats, intercepts: Sequence[tuple[Grouping, float]]) -> None:
        self.diagonal, self.intercepts = diagonal, tuple(intercepts)
        self._spread = np.sqrt(diagonal)[:, None]
        nested, crossed = nested_and_crossed([grouping for grouping, _ in intercepts])
        layers: list[_NestedLayer] = []
        for j in nested:
            layer = self._nested_layer(layers, *intercepts[j])
            if layer.gains.min() > _SINGULAR:
                layers.append(layer)
            elif len(intercepts) == 1:
                raise _indefinite()
            else:  # the others may yet make up for it
                crossed.append(j)
        self._nested = tuple(layers)
        self._crossed = self._crossed_layer([intercepts[j] for j in crossed]) if crossed else None
        self._layers: list[_NestedLayer | _CrossedLayer] = [*layers]
        self._layers += [self._crossed] if self._crossed else []

    def __repr__(self) -> str:
        return f"<GroupedNoise of {len(self.diagonal):,} rows>"

    @property
    def correlated(self) -> bool:
        return True

    def take(self, keep: Ints) -> RowNoise:
        kept = [(grouping.take(keep), variance) for grouping, variance in self.intercepts]
        return grouped_noise(self.diagonal[keep], kept)

    def whiten(self, columns: Floats) -> Floats:
        return _through(self._layers, columns / self._spread, -0.5)

    def colour(self, columns: Floats) -> Floats:
        return np.asarray(self._spread * _through(self._layers[::-1], columns, 0.5))

    def colour_transposed(self, columns: Floats) -> Floats:
        return _through(self._layers, self._spread * columns, 0.5)

    def to_rows(self, whitened: Floats) -> Floats:
        spread = _through(self._layers[::-1], whitened, -0.5)
        return np.asarray(spread / (self._spread * np.sqrt(self._precisions)[:, None]))

    def precision_diagonal(self, n: int) -> Floats:
        return self._precisions

    def precision_blocks(self, rows: Ints) -> Floats:
        blocks = np.asarray(rows[:, :, None] == rows[:, None, :], dtype=float)
        for layer in self._nested:
            codes, seen = layer.codes[rows], layer.seen[rows]
            shrunk = seen * (1 - 1 / layer.gains[codes])
            together = codes[:, :, None] == codes[:, None, :]
            blocks -= together * shrunk[:, :, None] * seen[:, None, :]
        if last := self._crossed:
            for part in batches(len(rows), 2 * rows.shape[1] * len(last.gains)):
                seen = last.seen_design[rows[part].ravel()] @ last.seen_mix
                seen = seen.reshape(*rows[part].shape, -1)
                blocks[part] -= (seen * (1 - 1 / last.gains)) @ np.swapaxes(seen, 1, 2)
        spread = self._spread[rows]
        return np.asarray(blocks / spread / np.swapaxes(spread, 1, 2))

    def variances(self, n: int) -> Floats:
        shared = (variance * (grouping.codes >= 0) for grouping, variance in self.intercepts)
        return np.asarray(self.diagonal + sum(shared))

    @property
    def logdet(self) -> float:
        gains = sum(np.log(layer.gains).sum() for layer in self._layers)
        return float(np.log(self.diagonal).sum() + gains)

    @property
    def covariance(self) -> Floats:
        return np.asarray(self.root @ self.root.T)

    @cached_property
    def root(self) -> Floats:
        """S, dense and not triangular; `precision` follows from it."""
        n = len(self.diagonal)
        require_memory(48 * n * n, f"A dense covariance of {n:,} rows", "Use fewer rows.")
        return self.colour(np.eye(n))

    @cached_property
    def _precisions(self) -> Floats:
        return self.precision_blocks(np.arange(len(self.diagonal))[:, None])[:, 0, 0]

    def _nested_layer(
        self, before: Sequence[_NestedLayer], grouping: Grouping, variance: float
    ) -> _NestedLayer:
        # Earlier layers act within these groups, so one column stands for all of Z's.
        column = _through(before, 1 / self._spread, -0.5)[:, 0]
        lengths = np.bincount(grouping.codes, column**2)
        unit = column / np.sqrt(lengths)[grouping.codes]
        seen = _through(before[::-1], unit[:, None], -0.5)[:, 0]
        return _NestedLayer(grouping.codes, grouping.weighted(unit), 1 + variance * lengths, seen)

    def _crossed_layer(self, intercepts: Sequence[tuple[Grouping, float]]) -> _CrossedLayer:
        n = len(self.diagonal)
        design = side_by_side([g.weighted(1 / self._spread[:, 0]) for g, _ in intercepts], n)
        variances = np.concatenate([np.full(g.count, variance) for g, variance in intercepts])
        seen = side_by_side([Grouping(one.codes).weighted(one.seen) for one in self._nested], n)
        require_crossed_memory(seen.shape[1], design.shape[1], 1)
        shrink = np.concatenate([np.empty(0), *(1 - 1 / one.gains for one in self._nested)])
        overlap = (seen.T @ design).toarray()
        shrunk = shrink[:, None] * overlap
        gram = (design.T @ design).toarray()
        norms = np.sqrt(np.diag(gram))
        values, vectors = linalg.eigh((gram - overlap.T @ shrunk) / np.outer(norms, norms))
        kept = values > 8 * np.finfo(float).eps * len(values) * values[-1]
        lengths, vectors = np.sqrt(values[kept]), vectors[:, kept]
        inside = vectors * lengths * norms[:, None]
        added, turn = linalg.eigh(inside.T @ (variances[:, None] * inside))
        if added[0] <= _SINGULAR - 1:
            raise _indefinite()
        mix = (vectors / lengths / norms[:, None]) @ turn
        seen_design, seen_mix = side_by_side([design, seen], n), np.vstack([mix, -shrunk @ mix])
        return _CrossedLayer(self._nested, design, mix, 1 + added, seen_design, seen_mix)


def grouped_noise(diagonal: Floats, intercepts: Sequence[tuple[Grouping, float]]) -> RowNoise:
    """The plainest noise with this covariance. Refuses one that is not positive definite."""
    intercepts = [(g, variance) for g, variance in intercepts if variance and g.count]
    if len(low := np.flatnonzero(diagonal <= 0)):
        # The intercepts may make up for these rows: raise them, and take that off again.
        if len(low) > sum(g.count for g, variance in intercepts if variance > 0):
            raise _indefinite()
        raised = max(variance for _, variance in intercepts)
        codes = np.full(len(diagonal), -1)
        codes[low] = np.arange(len(low))
        for value in np.unique(diagonal[low]):
            alike = Grouping(np.where(diagonal == value, codes, -1)).take(np.arange(len(codes)))
            intercepts.append((alike, value - raised))
        diagonal = np.where(diagonal > 0, diagonal, raised)
    return GroupedNoise(diagonal, intercepts) if intercepts else RowNoise(1 / diagonal)


def require_crossed_memory(nested: int, others: int, copies: int) -> None:
    require_memory(
        8 * (copies + 5) * others * (nested + others),
        f"Solving for {others:,} crossed groups and coefficients together",
        "Use fewer groups or components.",
    )


def _through(
    layers: Sequence[_NestedLayer | _CrossedLayer], columns: Floats, power: float
) -> Floats:
    for layer in layers:
        columns = layer.stretch(columns, power)
    return columns


def _indefinite() -> NotDefinite:
    return NotDefinite("The rows' covariance is not positive definite.")
