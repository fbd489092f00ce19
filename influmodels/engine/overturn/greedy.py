"""Moves guided by slopes, whose cost hardly depends on the size of the set."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.engine.overturn.trials import Trials, smallest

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


def grow(trials: Trials, gone: Ints, route: int) -> Ints:
    """Add the most helpful units until the conclusion falls or the set is no improvement."""
    barred = np.zeros(trials.units.count, dtype=bool)
    margin = trials.margin(gone, route)
    pace = _PACE if trials.slopes_cost < DEAR else _PACE_IF_DEAR
    while 0 <= margin < np.inf and len(gone) < trials.limit:
        slopes = trials.slopes(gone, route)
        barred[gone] = True
        slopes[barred] = np.inf
        step = min(needed(slopes, margin), (trials.units.count - len(gone)) // 2)
        batch = smallest(slopes, min(int(pace * step), trials.limit - len(gone)))
        while len(batch) > 1:
            after = trials.margin(np.append(gone, batch), route)
            if margin * (1 - pace) / 2 <= after < np.inf:
                gone, margin = np.append(gone, batch), after
                break
            # Far more than the slopes promised means that they have gone stale. And units that
            # hold a direction between them have like slopes, so then part the neighbours.
            batch = batch[: len(batch) // 3] if after < np.inf else batch[::2]
        else:
            width = int(np.clip(_SHORTLIST_WORK / trials.cost(len(gone) + 1), 1, 256))
            if not len(shortlist := smallest(slopes, width)):
                break
            sets = np.column_stack([np.tile(gone, (len(shortlist), 1)), shortlist])
            margins = trials.margins(sets)[:, route]
            barred[shortlist[margins == np.inf]] = True
            if margins.min() < np.inf:
                gone, margin = sets[margins.argmin()], margins.min()
    return gone


def refine(trials: Trials, gone: Ints, route: int) -> None:
    """Put back units while the conclusion stays reversed, and exchange some when it does not."""
    margin = trials.margin(gone, route)
    while len(gone) and margin < np.inf and not trials.settled:
        slopes = trials.slopes(gone, route)
        gone = gone[np.argsort(-slopes[gone], kind="stable")]  # the least helpful first
        if margin < 0:
            spared = int((margin - np.cumsum(slopes[gone]) < 0).sum())
            gone = gone[max(1, min(spared, len(gone) // 2)) :]
            margin = trials.margin(gone, route)
            continue
        inside = slopes[gone]
        slopes[gone] = np.inf
        others = smallest(slopes, len(gone))
        count = int((slopes[others] < inside[: len(others)]).sum())
        while count:
            exchanged = np.append(gone[count:], others[:count])
            if (after := trials.margin(exchanged, route)) < margin:
                gone, margin = exchanged, after
                break
            count //= 3
        else:
            grow(trials, gone, route)
            return


def descend(trials: Trials, start: Ints, route: int) -> None:
    if not trials.settled:
        refine(trials, grow(trials, start, route), route)


def rank_once(trials: Trials, route: int) -> None:
    """Try the ranking by first slopes (Broderick, Giordano and Meager), in case it does better."""
    ranking = smallest(trials.first_slopes[:, route], trials.limit)
    if len(ranking) and trials.margin(ranking, route) < 0:
        refine(trials, ranking, route)


def outlying(trials: Trials, count: int) -> Ints:
    return smallest(-trials.remoteness, count)


def neighbours(trials: Trials, centre: int, count: int) -> tuple[Ints, Floats]:
    """The units nearest to one, and their distances."""
    features = trials.features
    trials.work.spend(2e4 + features.size + 20 * len(features))
    squares = trials.remoteness - 2 * (features @ features[centre])
    nearest = smallest(squares, count)
    return nearest, np.sqrt(np.maximum(squares[nearest] - squares[centre], 0.0))


def cluster_starts(trials: Trials, route: int) -> list[Ints]:
    """Tight clusters of outlying units, which hide each other's slopes; the most helpful first."""
    covered = np.zeros(trials.units.count, dtype=bool)
    starts: list[Ints] = []
    rates, reserve = [], trials.work.left * 0.7
    for centre in outlying(trials, 50 * _CENTRES):
        if covered[centre]:
            continue
        nearest, distances = neighbours(trials, centre, min(2 * trials.limit, trials.largest) + 1)
        if len(nearest) < 2 or len(starts) == _CENTRES or trials.work.left < reserve:
            break
        # A cluster ends at the widest gap; the gap after the centre itself marks no cluster.
        gaps = np.diff(distances)
        gaps[0] = 0.0
        cluster = nearest[: gaps.argmax() + 1]
        covered[cluster] = True
        starts.append(cluster)
        effect = trials.margin(cluster, route) - trials.margin(cluster[:0], route)
        masked = effect < -_MASKING * np.abs(trials.first_slopes[cluster, route].sum())
        # A cluster that its slopes foretold repeats the first descent, which pays only if cheap.
        rates.append(effect / len(cluster) if masked or trials.slopes_cost < DEAR else 0.0)
    return [starts[j] for j in smallest(np.array(rates), 3) if rates[j] < 0]
