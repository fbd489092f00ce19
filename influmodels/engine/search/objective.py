"""What a search is asked, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from influmodels._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Losses:
    """What a model knows of the sets that take whole directions of its design with them."""

    # Sets → the rank that each takes, or -1 if it is unsure or has no score; and sets × K, the
    # coefficients left inestimable.
    judge: Callable[[Ints], tuple[Ints, Bools]]
    # Sets × k × c moves and those coefficients → the moves as the distance then measures them.
    measure: Callable[[Floats, Bools], Floats]
    rows: Ints | None = None  # the model's positions of the form's rows, if they differ

    def of(self, sets: Ints) -> tuple[Ints, Bools]:
        return self.judge(sets if self.rows is None else self.rows[sets])

    def take(self, rows: Ints) -> "Losses":
        return replace(self, rows=rows if self.rows is None else self.rows[rows])


@dataclass(frozen=True)
class Singletons:
    """Rows that alone carry a direction. Deleting one moves no estimable coefficient."""

    place: Ints  # for each row of the form, its line of `lost`; 0 for any other row
    lost: Bools  # the coefficients that each takes with it, after a first line of none


@dataclass(frozen=True)
class LinearForm:
    """A linear model with independent rows, in the form that bounds and kernels work on.

    Deleting the rows D moves the whitened coefficients by L = q_D'(I − q_D q_D')⁻¹ r_D.
    The score is the Frobenius norm of L or, with a `direction`, of direction'L.
    Where D loses rank, the inverse is a pseudo-inverse, and `losses` measures L.
    """

    q: Floats  # rows × k, orthonormal columns
    r: Floats  # rows × m residuals, already in the score's units; m is 1 with a direction
    direction: Floats | None = None
    losses: Losses | None = None  # without it, only the objective can score such a set
    singletons: Singletons | None = None  # their lines of q and r are zero

    def take(self, rows: Ints) -> "LinearForm":
        losses, singletons = self.losses, self.singletons
        return LinearForm(
            self.q[rows],
            self.r[rows],
            self.direction,
            losses and losses.take(rows),
            singletons and replace(singletons, place=singletons.place[rows]),
        )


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
