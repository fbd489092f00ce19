"""Split the outliers into sets that act together.

Against the fit without them all, each row has an error, and a pull: that error times its
predictors. Rows with like pulls or like errors are linked. A linked set stays one if its rows hide
each other, or if a gap parts it from the rows that pass. The tail of a skewed distribution has
neither, and so comes apart.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.selection import smallest
from influmodels.engine.suspects.misfit import Misfit

_ANCHORS, _BYSTANDERS = 600, 300
_MASKING = 1.5
_GROSS = 20.0  # standard deviations


@dataclass(frozen=True)
class _Standing:
    """Of some rows, against the clean fit and in its standard units."""

    predictors: Floats
    errors: Floats

    def take(self, rows: Ints | slice) -> "_Standing":
        return _Standing(self.predictors[rows], self.errors[rows])

    @cached_property
    def sizes(self) -> Floats:
        return np.asarray(np.linalg.norm(self.errors, axis=1))

    @cached_property
    def pulls(self) -> Floats:
        return np.asarray(self.sizes * np.linalg.norm(self.predictors, axis=1))


_Rule = Callable[[_Standing, _Standing], Bools]


def split(misfit: Misfit, rows: Ints, level: float) -> list[tuple[Ints, bool]]:
    """The sets, each with whether the full fit hides it."""
    hidden = misfit.singles(level)[rows] < 1
    if len(rows) == 1:
        return [(rows, bool(hidden[0]))]
    flagged, passing = _standings(misfit.plain, rows)
    left, sets = np.ones(len(rows), dtype=bool), []

    def masking(members: Ints) -> float:
        alone = np.sqrt(misfit.single_effects(rows[members])).sum()
        return float(np.sqrt(max(misfit.effect(rows[members])[0], 0.0)) / (alone or np.nan))

    def masked(members: Ints) -> bool:
        return masking(members) >= _MASKING

    def apart_in_error(members: Ints) -> bool:
        least, others = flagged.sizes[members].min(), np.delete(flagged.sizes, members)
        below = max(passing.sizes.max(), others[others < least].max(initial=0.0))
        return bool(least >= 1.3 * below) or masked(members)

    def apart_in_pull(members: Ints) -> bool:
        return not _like_pulls(flagged.take(members[:_ANCHORS]), passing).any()

    passes = [
        (_like_pulls, np.ones(len(rows), dtype=bool), masked),
        (_like_errors, hidden | (flagged.sizes >= _GROSS), apart_in_error),
        (_like_pulls, np.ones(len(rows), dtype=bool), apart_in_pull),
    ]
    for rule, eligible, holds in passes:
        for members in _linked(flagged, np.flatnonzero(left & eligible), rule):
            if holds(members):
                left[members] = False
                sets.append(
                    (rows[members], hidden[members].mean() >= 0.5 or masking(members) > 1.1)
                )
    return sets + [(rows[[j]], False) for j in np.flatnonzero(left)]


def _standings(plain: Misfit, rows: Ints) -> tuple[_Standing, _Standing]:
    """Of the rows, and of those others that err or pull most."""
    q, others = plain.q, np.delete(np.arange(plain.n), rows)
    values, axes = np.linalg.eigh(np.eye(plain.k) - q[rows].T @ q[rows])
    root = axes / np.sqrt(np.where(values > 1e-13, values, np.inf))
    errors = plain.resid + q @ (root @ (root.T @ (q[rows].T @ plain.resid[rows])))
    squares = errors[others].T @ errors[others]
    values, axes = np.linalg.eigh(plain.precision(squares, max(plain.df - len(rows), 1)))
    errors = errors @ (axes * np.sqrt(np.maximum(values, 0.0)))
    sizes = np.einsum("ij,ij->i", errors, errors)[others]
    leading = [smallest(-size, _BYSTANDERS) for size in (sizes, sizes * plain.leverages[others])]
    passing = others[np.union1d(*leading)]
    return _Standing(q[rows] @ root, errors[rows]), _Standing(q[passing] @ root, errors[passing])


def _linked(standing: _Standing, members: Ints, rule: _Rule) -> Iterator[Ints]:
    """The connected sets of two or more. Of many rows, each is compared with a sample only."""
    if len(members) < 2:
        return
    anchors = np.arange(len(members))[:: -(-len(members) // _ANCHORS)]
    fixed = standing.take(members[anchors])
    starts, ends = (anchors[side] for side in np.nonzero(rule(fixed, fixed)))
    for part in batches(len(members), len(anchors)) if len(anchors) < len(members) else ():
        links = rule(standing.take(members[part]), fixed)
        joined = np.flatnonzero(links.any(axis=1))
        starts = np.append(starts, part.start + joined)
        ends = np.append(ends, anchors[links[joined].argmax(axis=1)])
    graph = sparse.coo_array((np.ones(len(starts)), (starts, ends)), shape=(len(members),) * 2)
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        yield members[labels == label]


def _like_pulls(one: _Standing, other: _Standing) -> Bools:
    products = (one.predictors @ other.predictors.T) * (one.errors @ other.errors.T)
    return _alike(products, one.pulls, other.pulls, 0.7, 2.5)


def _like_errors(one: _Standing, other: _Standing) -> Bools:
    gross = (one.sizes >= _GROSS)[:, None] & (other.sizes >= _GROSS)
    products = np.where(gross, np.inf, one.errors @ other.errors.T)
    return _alike(products, one.sizes, other.sizes, 0.5, 2.0)


def _alike(products: Floats, one: Floats, other: Floats, cosine: float, ratio: float) -> Bools:
    one = one[:, None]
    return np.asarray(
        (products > cosine * one * other) & (one < ratio * other) & (other < ratio * one)
    )
