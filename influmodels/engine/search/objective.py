"""What a search is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass

from influmodels._types import Bools, Floats, Ints


@dataclass(frozen=True)
class LinearForm:
    """A linear model with independent rows, in the form that bounds and kernels work on.

    Deleting the rows D moves the whitened coefficients by L = q_D'(I − q_D q_D')⁻¹ r_D.
    The score is the Frobenius norm of L or, with a `direction`, of direction'L.
    """

    q: Floats  # rows × k, orthonormal columns
    r: Floats  # rows × m residuals, already in the score's units; m is 1 with a direction
    direction: Floats | None = None


@dataclass(frozen=True)
class Objective:
    """A score to maximise over sets of units, which are rows or groups of rows.

    Every field can be pickled, so that workers can take it.
    """

    n_units: int
    # Sets × size positions → their true scores, which are at least 0, or NaN where undefined.
    # It bounds its own memory, and refits where a downdate would cancel.
    score: Callable[[Ints], Floats]
    # Units × d first-order effects: a set scores about the norm of the sum of its lines.
    effects: Callable[[], Floats]
    # Units × d coordinates in which similar units lie close together.
    features: Callable[[], Floats]
    linear: LinearForm | None = None


@dataclass(frozen=True)
class Ranking:
    """The best sets found, best first; ties go to the set that comes first in data order."""

    sets: Ints  # found × size, each line ascending
    scores: Floats
    exact: Bools  # the search proved this rank
    undefined: int  # sets left out for want of a score; a lower bound unless all ranks are exact
