"""The simulated warning limit for the largest distance."""

import math

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels.engine.deletion import Deletions

MOST_DRAWS = 1_000_000


def simulated_limit(
    deletions: Deletions, level: float, draws: int, seed: int | None
) -> tuple[float, int]:
    """The limit, and how many of the draws could not be fitted and were left out.

    It is the order statistic that a further draw exceeds with probability at most 1 − level.
    """
    if draws > MOST_DRAWS:
        raise InflumodelsError(
            f"draws must be at most {MOST_DRAWS:,}, which is the limit: each one is a whole fit."
        )
    if _rank(level, draws) > draws:
        needed = math.ceil(level / (1 - level) - 1e-9)
        raise InflumodelsError(f"A limit at level {level:g} needs at least {needed:,} draws.")
    rng, units = np.random.default_rng(seed), deletions.units
    largest = []
    for _ in range(draws):
        try:
            simulated = deletions.estimator.simulate(rng)
            simulated.check_distance()
        except InflumodelsError:
            continue
        distance = Deletions(simulated, units).table().distance
        if not np.isnan(distance).all():
            largest.append(np.nanmax(distance))
    rank = _rank(level, len(largest))
    if rank > len(largest) or len(largest) < draws / 2:
        raise InflumodelsError(
            f"Only {len(largest)} of {draws} simulated data sets could be fitted, so there is no "
            "limit: the fitted model is close to having no solution."
        )
    return float(sorted(largest)[rank - 1]), draws - len(largest)


def _rank(level: float, draws: int) -> int:
    return max(1, math.ceil(level * (draws + 1) - 1e-9))
