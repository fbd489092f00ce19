"""Robust scales for columns in which many rows share a value, as in binary ones."""

import numpy as np

from influmodels._types import Bools, Floats

# The least variance that a tied column is granted, in squared steps. One step is then two s.d.
TIED_VARIANCE = 0.25


def tied_columns(x: Floats, share: float) -> Bools:
    """Where one value fills at least this share of the rows."""
    # A run of so many sorted values has equal ends.
    ordered, run = np.sort(x, axis=0), max(3, int(np.ceil(share * len(x))))
    return np.asarray((ordered[run - 1 :] == ordered[: len(x) - run + 1]).any(axis=0))


def coarse_columns(x: Floats) -> Bools:
    """Where ties are so many that a half of the rows can lie on a plane by chance."""
    return tied_columns(x, 0.2)


def steps(x: Floats) -> Floats:
    """Each column's median deviation from its median, among the rows that deviate at all."""
    deviations = np.abs(x - np.median(x, axis=0))
    # The median of two equally common values lies halfway, and each is a whole step from the other.
    halfway = (deviations == deviations[0]).all(axis=0)
    typical = np.nanmedian(np.where(deviations > 0, deviations, np.nan), axis=0)
    return np.asarray(typical * (1 + halfway))
