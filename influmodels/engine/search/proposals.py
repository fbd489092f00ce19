"""Where influential sets are likely to be, judged without scoring any."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.search.objective import Objective
from influmodels.engine.search.selection import highest
from influmodels.engine.search.updates import dots

# Most passes look only at a pool of this many units, and some more for each member of a set.
_POOL = 3000
_POOL_PER_MEMBER = 10
# Starts of each kind: fewer where each costs a pass over many units.
_FEWEST_STARTS, _MOST_STARTS = 12, 100
_UNITS_VISITED = 2 * 10**6


def _finite(values: Floats) -> Floats:
    return values if np.isfinite(values).all() else np.nan_to_num(values, posinf=0, neginf=0)


class Proposals:
    """Starting sets and entrants, from the units' first-order effects and their likeness."""

    def __init__(self, objective: Objective, size: int) -> None:
        self._size, self._rng = size, np.random.default_rng(0)
        self._effects, self._features = _finite(objective.effects()), _finite(objective.features())
        self._spread = self._features if objective.linear is None else objective.linear.q
        self._strength = dots(self._effects, self._effects)
        self._remoteness = dots(self._features, self._features)
        self._starts = min(max(_UNITS_VISITED // objective.n_units, _FEWEST_STARTS), _MOST_STARTS)
        pool = _POOL + _POOL_PER_MEMBER * size
        self._pool = np.union1d(self.strongest(pool), highest(self._remoteness, pool // 4))

    def strongest(self, count: int) -> Ints:
        return highest(self._strength, count)

    def aligned_sets(self) -> Ints:
        """Sets whose effects point the same way, each with its leading units first.

        The ways tried are the local-influence directions, the strongest units' own, and random
        mixtures of those.
        """
        effects = self._effects[self._pool]
        strong = self._effects[self.strongest(self._starts)]
        principal = np.linalg.svd(self._effects[self.strongest(500)], full_matrices=False)[2][:5]
        mixed = self._rng.standard_normal((self._starts // 4, len(strong))) @ strong
        directions = np.vstack([principal, -principal, strong[: self._starts // 2], mixed])
        found = []
        for _ in range(3):
            found.append(np.array([highest(line, self._size) for line in directions @ effects.T]))
            directions = np.array([effects[members].sum(axis=0) for members in found[-1]])
        result: Ints = self._pool[np.vstack([found[0], found[-1]])]
        return result

    def supporting_sets(self) -> Ints:
        """Sets that hold up one direction of the data, so that the fit is loose without them."""
        spread = self._spread[self._pool]
        directions = spread[highest(dots(spread, spread), self._starts // 3)]
        for _ in range(3):
            loads = directions @ spread.T
            sets = np.array([highest(np.abs(line), self._size) for line in loads])
            # One step of the power method, on each set's own second moments.
            directions = np.einsum("sm,smd->sd", np.take_along_axis(loads, sets, 1), spread[sets])
            directions /= np.abs(directions).max(axis=1, keepdims=True) + np.finfo(float).tiny
        result: Ints = self._pool[sets]
        return result

    def clusters(self) -> Ints:
        """Sets of like units, which can hide each other, each from its centre outwards."""
        n_units, third = len(self._strength), self._starts // 3
        centres = np.arange(n_units)
        if n_units > self._starts:
            anywhere = self._rng.choice(n_units, third, replace=False)
            remote = highest(self._remoteness, third)
            centres = np.unique(np.r_[self.strongest(third), remote, anywhere])
        return np.array(
            [highest(self._nearness(self._features[at], slice(None)), self._size) for at in centres]
        )

    def _nearness(self, point: Floats, among: Ints | slice) -> Floats:
        result: Floats = self._features[among] @ (2 * point) - self._remoteness[among]
        return result

    def _promising(self, members: Ints, count: int, among: Ints | slice) -> Ints:
        along = self._effects[among] @ self._effects[members].sum(axis=0)
        near = self._nearness(np.median(self._features[members], axis=0), among)
        share = count // 4 + len(members)
        strong = highest(self._strength[among], count // 4)
        return np.unique(np.r_[highest(along, count // 4 + share), highest(near, share), strong])

    def widen(self, members: Ints, count: int) -> None:
        """Add to the pool what suits this set best among all the units."""
        if len(self._pool) < len(self._strength):
            self._pool = np.union1d(self._pool, self._promising(members, 4 * count, slice(None)))

    def entrants(self, members: Ints, count: int) -> Ints:
        """About `count` units of the pool that are worth trying in this set."""
        units = self._pool
        if len(units) > count + len(members):
            units = units[self._promising(members, count, units)]
        return np.setdiff1d(units, members)
