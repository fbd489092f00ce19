"""One coefficient of a least-squares fit, and the factors to be found among its regressors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units


@dataclass(frozen=True)
class Design:
    """`x` and `resid` are whitened and orthogonal to the other regressors. The rest is raw."""

    x: Floats  # the target's column, with the others partialled out
    resid: Floats
    estimate: float
    others: Floats  # the other regressors, but for `effects`
    weights: Floats | None
    rank: int  # of all the other regressors
    effects: Sequence[Ints] = ()  # codes of the factors that the fit absorbed
    terms: Sequence[Ints] = ()  # columns of `others` that may code one factor between them
    basis: Floats | None = None  # an orthonormal basis of all the others, if one is at hand
    raw: tuple[Floats, Floats] | None = None  # the target's column and the response as given

    def response(self, value: float) -> Floats:
        """The response less `value` times the target, with the others partialled out."""
        return self.resid + (self.estimate - value) * self.x

    @cached_property
    def root(self) -> Floats:
        return np.ones(len(self.x)) if self.weights is None else np.sqrt(self.weights)

    @cached_property
    def dummies(self) -> list[Ints]:
        """Factors among the columns. They only suggest what to absorb, so errors do no harm."""
        found = [codes for columns in self.terms if (codes := self._coded(columns)) is not None]
        known = {int(j) for columns in self.terms for j in columns}
        return found + _exclusive(
            self.others[:, j] for j in range(self.others.shape[1]) if j not in known
        )

    def _coded(self, columns: Ints) -> Ints | None:
        mixture = np.zeros(len(self.x))
        for place, column in enumerate(columns):
            mixture += np.log(2.5 + place) ** 1.5 * self.others[:, column]
        values, codes = np.unique(mixture, return_inverse=True)
        return codes if 1 < len(values) <= 2 * len(columns) + 2 else None


def _exclusive(columns: Iterable[Floats]) -> list[Ints]:
    """Two-valued columns, joined into factors as long as their rarer values never meet."""
    factors: list[Ints] = []
    for column in columns:
        if len(np.unique(column[:50])) > 2:
            continue
        low, high = column == column.min(), column == column.max()
        if low.all() or not (low | high).all():
            continue
        marked = low if low.sum() < high.sum() else high
        if not factors or factors[-1][marked].any():
            factors.append(np.zeros(len(column), dtype=np.intp))
        factors[-1][marked] = factors[-1].max() + 1
    return factors


def basis_across(q: Floats, direction: Floats) -> Floats:
    """An orthonormal basis of the span of q, less the line of q @ direction."""
    return np.asarray(q @ np.linalg.qr(direction[:, None], mode="complete")[0][:, 1:])


def partition(codes: Ints) -> Units:
    values, dense = np.unique(codes, return_inverse=True)
    return Units(len(values), dense)


def is_within(levels: Units, codes: Ints) -> bool:
    """Whether the codes are constant within each level."""
    by_level = np.empty(levels.count, dtype=codes.dtype)
    by_level[levels.codes] = codes
    return bool((by_level[levels.codes] == codes).all())


def refined(levels: Units, factors: Sequence[Ints], most: float) -> Units:
    """The levels, split so that each level of at most `most` rows in `factors` is a union."""
    for codes in factors:
        assert levels.codes is not None
        small = np.bincount(codes)[codes] <= most
        if small.any():
            levels = partition(levels.codes * (codes.max() + 2) + np.where(small, codes + 1, 0))
    return levels
