"""Moves guided by slopes, whose cost hardly depends on the size of the set."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.overturn.state import SearchState
from influmodels.engine.search.selection import smallest

# A step deletes this share of the units that the slopes call for, and then takes new slopes.
_PACE, _PACE_IF_DEAR = 0.3, 0.6
DEAR = 5e6  # the work of one set of slopes
_SHORTLIST_WORK = 3e6
_CENTRES = 12
_MASKING = 1.2


def needed(slopes: Floats, margin: float) -> int:
    """How many units use up the margin if their slopes add; all that help, if none do."""
    gains = -np.cumsum(np.sort(slopes[slopes < 0]))
    return min(int(np.searchsorted(gains, margin)) + 1, len(gains))


def grow(state: SearchState, gone: Ints, route: int) -> Ints:
    """Add the most helpful units until the conclusion falls or the set is no improvement."""
    barred = np.zeros(state.units.count, dtype=bool)
    margin = state.margin(gone, route)
    pace = _PACE if state.slopes_cost < DEAR else _PACE_IF_DEAR
    while 0 <= margin < np.inf and len(gone) < state.limit:
        slopes = state.slopes(gone, route)
        barred[gone] = True
        slopes[barred] = np.inf
        step = min(needed(slopes, margin), (state.units.count - len(gone)) // 2)
        batch = smallest(slopes, min(int(pace * step), state.limit - len(gone)))
        while len(batch) > 1:
            after = state.margin(np.append(gone, batch), route)
            if margin * (1 - pace) / 2 <= after < np.inf:
                gone, margin = np.append(gone, batch), after
                break
            # Far more than the slopes promised means that they have gone stale. And units that
            # hold a direction between them have like slopes, so then part the neighbours.
            batch = batch[: len(batch) // 3] if after < np.inf else batch[::2]
        else:
            width = int(np.clip(_SHORTLIST_WORK / state.cost(len(gone) + 1), 1, 256))
            if not len(shortlist := smallest(slopes, width)):
                break
            sets = np.column_stack([np.tile(gone, (len(shortlist), 1)), shortlist])
            margins = state.margins(sets)[:, route]
            barred[shortlist[margins == np.inf]] = True
            if margins.min() < np.inf:
                gone, margin = sets[margins.argmin()], margins.min()
    return gone


def refine(state: SearchState, gone: Ints, route: int) -> None:
    """Put back units while the conclusion stays overturned, and exchange some when it does not."""
    margin = state.margin(gone, route)
    while len(gone) and margin < np.inf and not state.settled:
        slopes = state.slopes(gone, route)
        gone = gone[np.argsort(-slopes[gone], kind="stable")]  # the least helpful first
        if margin < 0:
            spared = int((margin - np.cumsum(slopes[gone]) < 0).sum())
            gone = gone[max(1, min(spared, len(gone) // 2)) :]
            margin = state.margin(gone, route)
            continue
        inside = slopes[gone]
        slopes[gone] = np.inf
        others = smallest(slopes, len(gone))
        count = int((slopes[others] < inside[: len(others)]).sum())
        while count:
            exchanged = np.append(gone[count:], others[:count])
            if (after := state.margin(exchanged, route)) < margin:
                gone, margin = exchanged, after
                break
            count //= 3
        else:
            grow(state, gone, route)
            return


def descend(state: SearchState, start: Ints, route: int) -> None:
    if not state.settled:
        refine(state, grow(state, start, route), route)


def rank_once(state: SearchState, route: int) -> None:
    """Try the ranking by first slopes (Broderick, Giordano and Meager), in case it does better."""
    ranking = smallest(state.first_slopes[:, route], state.limit)
    if len(ranking) and state.margin(ranking, route) < 0:
        refine(state, ranking, route)


def outlying(state: SearchState, count: int) -> Ints:
    return smallest(-state.remoteness, count)


def neighbours(state: SearchState, centre: int, count: int) -> tuple[Ints, Floats]:
    """The units nearest to one, and their distances."""
    features = state.features
    state.work.spend(2e4 + features.size + 20 * len(features))
    squares = state.remoteness - 2 * (features @ features[centre])
    nearest = smallest(squares, count)
    return nearest, np.sqrt(np.maximum(squares[nearest] - squares[centre], 0.0))


def cluster_starts(state: SearchState, route: int) -> list[Ints]:
    """Tight clusters of outlying units, which hide each other's slopes; the most helpful first."""
    covered = np.zeros(state.units.count, dtype=bool)
    starts: list[Ints] = []
    rates, reserve = [], state.work.left * 0.7
    for centre in outlying(state, 50 * _CENTRES):
        if covered[centre]:
            continue
        nearest, distances = neighbours(state, centre, min(2 * state.limit, state.largest) + 1)
        if len(nearest) < 2 or len(starts) == _CENTRES or state.work.left < reserve:
            break
        # A cluster ends at the widest gap; the gap after the centre itself marks no cluster.
        gaps = np.diff(distances)
        gaps[0] = 0.0
        cluster = nearest[: gaps.argmax() + 1]
        covered[cluster] = True
        starts.append(cluster)
        effect = state.margin(cluster, route) - state.margin(cluster[:0], route)
        masked = effect < -_MASKING * np.abs(state.first_slopes[cluster, route].sum())
        # A cluster that its slopes foretold repeats the first descent, which pays only if cheap.
        rates.append(effect / len(cluster) if masked or state.slopes_cost < DEAR else 0.0)
    return [starts[j] for j in smallest(np.array(rates), 3) if rates[j] < 0]
