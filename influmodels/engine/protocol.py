"""What a model must supply for the engine to give it the whole influence interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, Self

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.objective import Losses

# "mixture" is the direction of the influence functions. It is "weight", except that a
# covariance keeps its degrees-of-freedom correction out of the added row.
Scheme = Literal["weight", "scale", "mixture"]

# A downdate that keeps less than this share of some direction has lost too many digits.
CANCELLATION = 1e-5


class Unconverged(InflumodelsError):
    """A refit whose iteration did not settle."""


class Unbounded(InflumodelsError):
    """A refit that has no finite estimate, as where the outcomes are separated."""


class Status(IntEnum):
    """How the deletion of one set went."""

    OK = 0
    FRAGILE = 1  # the downdate cancelled: the engine refits, and no caller sees this
    UNDEFINED = 2  # the other rows determine no estimate
    UNCONVERGED = 3
    SWAPPED = 4  # right, but components changed places
    UNBOUNDED = 5


@dataclass(frozen=True)
class Deleted:
    """The outcome of deleting each set of a batch. Lines whose status is a failure hold NaN.

    On any other line, a parameter that the deletion leaves inestimable is NaN.
    """

    distance: Floats
    status: Ints
    change: Floats | None = None  # sets × parameters, full minus after
    swapped: Bools | None = None  # sets × parameters: belongs to a component that changed places
    exact: Bools | None = None  # False on lines that are not known to equal a refit


@dataclass(frozen=True)
class Hessian:
    """A scalar's second derivatives in the row weights: a diagonal plus a matrix of low rank."""

    diagonal: Floats
    low_rank_times: Callable[[Floats], Floats]  # rows × c → rows × c


class Estimator(ABC):
    """A fitted model, on arrays. `rows` arguments are sets × size arrays of row positions."""

    n: int
    params: Floats  # flat
    min_rows: int  # fewer rows never determine the estimate
    squared_distance = True
    can_swap = False
    iterative = False  # its tables say which lines are known to equal a refit
    exact_leaders = 0  # so many of a table's leading lines are refitted, if marked

    @abstractmethod
    def refit(self, keep: Ints) -> Self:
        """The same model on these rows. Raises InflumodelsError if they do not determine it."""

    @abstractmethod
    def simulate(self, rng: np.random.Generator) -> Self:
        """The same model on normal data drawn from this fit."""

    @abstractmethod
    def downdate(self, rows: Ints, with_change: bool) -> Deleted:
        """Delete each set without a refit, marking as FRAGILE those that need one."""

    @abstractmethod
    def floats_per_set(self, size: int) -> int:
        """Roughly the memory that `downdate` or `second` takes for one set."""

    @abstractmethod
    def gradient(self, scheme: Scheme, target: int | None = None) -> Floats:
        """Rows × parameters (or one column for a target): the derivative in each row's weight."""

    @abstractmethod
    def second(self, rows: Ints) -> Floats:
        """Sets × parameters: the second derivative as a set's rows gain weight together."""

    @abstractmethod
    def hessian(self, target: int, scheme: Scheme) -> Hessian:
        """The second derivatives of one parameter."""

    @abstractmethod
    def metric_root(self, change: Floats) -> Floats:
        """Lines whose norms are the unsquared distances of these small changes."""

    @abstractmethod
    def features(self) -> Floats:
        """Coordinates in which similar rows lie close together."""

    @property
    def failure_is_final(self) -> bool:
        """Whether rows that have no fit also have none after further deletions."""
        return not self.iterative

    def exact_deletions(self, size: int) -> bool:
        """Whether `downdate` marks no set of this many rows as inexact."""
        return True

    def downdate_exactly(self, rows: Ints) -> Deleted:
        """`downdate` with no inexact line. By default each is left to a refit."""
        return Deleted(np.empty(len(rows)), flagged(np.ones(len(rows), bool)))

    def local_root(self, change: Floats) -> Floats:
        """`metric_root` for the default metric of local influence."""
        return self.metric_root(change)

    def compare(self, params: Floats) -> Deleted:
        """The outcome for a batch of refitted parameters."""
        change = self.params - params
        distance = (self.metric_root(change) ** 2).sum(axis=1)
        return Deleted(distance, np.zeros(len(params), dtype=np.int8), change)

    def align(self, params: Floats) -> Floats:
        """Refitted parameters with any arbitrary signs set to agree with this fit's."""
        return params

    def linear_form(self, target: int | None) -> tuple[Floats, Floats, Floats | None] | None:
        """The q, r and direction of the search's linear kernels, if they apply."""
        return None

    def losses(self, target: int | None) -> Losses | None:
        """With a linear form: what lets the search prune among sets that lose rank."""
        return None

    def check_distance(self) -> None:  # noqa: B027
        """Raise if this fit has no distance, as when it is exact."""

    def check_deletions(self, count: int) -> None:  # noqa: B027
        """Raise if the deletion of this many sets is out of reach."""

    def check_smooth(self, target: int | None) -> None:  # noqa: B027
        """Raise if the target, or without one any parameter, has no derivative."""


def row_gain(scheme: Scheme) -> float:
    """In least squares, scaling a whole row by w gives it the weight w²."""
    return 2.0 if scheme == "scale" else 1.0


def outer_sums(rows: Floats) -> Floats:
    """Σ z z' over the rows of each set: sets × size × d → sets × d × d."""
    return np.swapaxes(rows, -1, -2) @ rows


def cancels(orthonormal_rows: Floats) -> Bools:
    """Which sets hold nearly all of some direction of an orthonormal basis."""
    found = np.einsum("bsd,bsd->b", orthonormal_rows, orthonormal_rows) > 1 - CANCELLATION
    if orthonormal_rows.shape[1] > 1 and found.any():
        suspects = orthonormal_rows[found]
        if suspects.shape[1] < suspects.shape[2]:
            suspects = np.swapaxes(suspects, 1, 2)
        found[found] = np.linalg.eigvalsh(outer_sums(suspects))[:, -1] > 1 - CANCELLATION
    return np.asarray(found)


def flagged(fragile: Bools) -> Ints:
    return np.where(fragile, Status.FRAGILE, Status.OK).astype(np.int8)
