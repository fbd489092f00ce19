"""Picking the top values, and forming sets from other sets, for both searches."""

import numpy as np

from influmodels._types import Floats, Ints


def highest(values: Floats, count: int) -> Ints:
    """The positions of the `count` highest values, in order; ties go to the first."""
    cut = len(values) - max(count, 1)
    if cut <= 0:
        return np.argsort(-values, kind="stable")[:count]
    # Negated, so that a NaN cannot make the answer shorter than `count`.
    places = np.flatnonzero(~(values < np.partition(values, cut)[cut]))
    return places[np.argsort(-values[places], kind="stable")[:count]]


def smallest(values: Floats, count: int) -> Ints:
    """The same for the least values, leaving out any that is not finite."""
    places = highest(np.where(np.isfinite(values), -values, -np.inf), count)
    return places[np.isfinite(values[places])]


def first_places(sets: Ints) -> Ints:
    """Where each different line first occurs."""
    lines = np.ascontiguousarray(sets)
    whole_lines = lines.view(np.dtype((np.void, lines.itemsize * lines.shape[1])))
    return np.unique(whole_lines.ravel(), return_index=True)[1]


def distinct(sets: Ints) -> Ints:
    """Each set once, with its members ascending."""
    ordered = np.sort(sets)
    return ordered[first_places(ordered)]


def shortened(sets: Ints) -> Ints:
    """The sets without their first member, then without their second, and so on."""
    size = sets.shape[1]
    others = np.nonzero(~np.eye(size, dtype=bool))[1].reshape(size, size - 1)
    return np.concatenate(sets[:, others].swapaxes(0, 1))
