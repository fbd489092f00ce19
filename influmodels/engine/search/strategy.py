"""The choice of method for a search, and of when to give up on a proof."""

from collections.abc import Callable
from decimal import Decimal
from math import comb
from typing import Any

import numpy as np

from influmodels._limits import require_memory
from influmodels.engine.search.enumeration import MOST_SETS, Enumeration, sets_at
from influmodels.engine.search.heuristic import explore
from influmodels.engine.search.kernel import worth_loading
from influmodels.engine.search.ladder import ceiling, grow
from influmodels.engine.search.leaders import Leaders, rounded
from influmodels.engine.search.nodes import Nodes
from influmodels.engine.search.objective import Objective, Ranking
from influmodels.engine.search.progress import progress_bar
from influmodels.engine.search.proof import Proof
from influmodels.engine.search.rank_loss import SparingScore
from influmodels.engine.search.screening import RowScreen
from influmodels.engine.search.sums import possible_sets
from influmodels.engine.search.timing import Deadline
from influmodels.engine.search.tree import Tree

# Scoring this many sets is quicker than thinking about them.
_FEW_SETS = 3000
# With more rows than this, small sets are proven size by size.
_MANY_ROWS, _TALLEST_LADDER, _LONGEST_LIST = 3000, 8, 1000
# Most proofs end within this time, and then need no estimate and no workers.
_OPENING_SECONDS = 0.3
# A longer proof repays loading the compiled kernel.
_INTERPRETED_SECONDS = 1.5
# The time given to proving the first ranks when proving all is out of reach.
_LEADING_RANKS_SECONDS = 1.5
# A listed set ends as two Python tuples in a table.
_BYTES_PER_SET, _BYTES_PER_MEMBER = 300, 80


def best_sets(
    objective: Objective,
    size: int,
    *,
    top: int | None,
    time_limit: float | None,
    n_jobs: int | None,
    progress: bool | None,
) -> Ranking:
    """The `top` sets of `size` units that score highest, or all of them whatever the time."""
    count = comb(objective.n_units, size)
    _check_memory(objective.n_units, size, top, count)
    with progress_bar(progress, size) as report:
        search = _Search(objective, size, n_jobs, report)
        if top is None or top >= count:
            return search.everything()
        return search.best(top, Deadline(time_limit))


def _check_memory(n_units: int, size: int, top: int | None, count: int) -> None:
    listed = count if top is None else min(top, count)
    number = f"{listed:,}" if listed < 10**21 else f"{Decimal(listed):.2e}"
    require_memory(
        listed * (_BYTES_PER_SET + _BYTES_PER_MEMBER * size),
        f"Listing {number} sets of {size} among {n_units:,}",
        "Ask for fewer, as with top=100.",
    )


class _Search:
    def __init__(
        self, objective: Objective, size: int, n_jobs: int | None, report: Callable[[float], None]
    ) -> None:
        self._objective, self._size, self._n_jobs, self._report = objective, size, n_jobs, report
        self._score, self._compiled = objective.score, False
        if objective.linear is not None:
            self._score = SparingScore(objective.score, objective.linear.q)
        self._enumeration = Enumeration(self._score, objective.n_units, size)
        self._count = comb(objective.n_units, size)

    def everything(self) -> Ranking:
        proof = Proof(self._enumeration, Leaders(self._size, None))
        proof.work(_OPENING_SECONDS)
        proof.finish(Deadline(None), self._n_jobs, self._report)
        return _ranking(proof.leaders, proven_from=0)

    def best(self, top: int, deadline: Deadline) -> Ranking:
        few, form = self._count <= _FEW_SETS, self._objective.linear
        # Bounds prune nothing when a good share of all sets is wanted.
        screen = None if form is None or few or 10 * top > self._count else RowScreen(form)
        explored = self._count > MOST_SETS if screen is None else self._size > 2
        known, below = Leaders(self._size, top), np.inf
        if screen is not None and self._climbs(top):
            *smaller, known = grow(self._score, screen, self._size, top, deadline)
            if proven := self._prove_by_sums(screen, known, top, deadline):
                return _ranking(proven, proven_from=0)
            below = ceiling(self._score, screen, smaller, deadline.within(deadline.left / 3))
            explored = explored and below >= known.threshold
        elif screen is not None and not explored:
            self._seed(screen, known, top, deadline)
        if explored:
            known = self._explore(top, deadline, known)

        proof: Proof[Any]
        if screen is not None:
            proof = self._branching(screen, known, top, below)
        elif explored:
            return _ranking(known)
        else:
            proof = Proof(self._enumeration, known)
        proof.work(_OPENING_SECONDS if few else min(_OPENING_SECONDS, deadline.left))
        self._speed_up(proof, deadline)
        # A proof that may run out of time needs an answer to fall back on.
        if not (proof.done or explored) and proof.seconds_needed(deadline.left) > deadline.left / 4:
            known = self._explore(top, deadline, known)
            explored = True
            proof.leaders.offer(*known.ranked())
        started = proof.finish(deadline, self._n_jobs, self._report)
        if proof.done:
            return _ranking(proof.leaders, proven_from=0)

        if not explored:
            known = self._explore(top, deadline, known)
        # How far the opening got depends on the machine, so alone it does not shape the answer.
        if started:
            _merge(known, proof.leaders)
        if screen is None:
            return _ranking(known)
        brief = deadline.within(_LEADING_RANKS_SECONDS)
        return _ranking(known, self._prove_leading_ranks(screen, known, below, brief))

    def _speed_up(self, proof: Proof[Any], deadline: Deadline) -> None:
        """Turn to the compiled kernel if the work that is left repays that."""
        if isinstance(proof.method, Tree) and not proof.done and self._size > 3:
            slow = proof.seconds_needed(_INTERPRETED_SECONDS) > _INTERPRETED_SECONDS
            proof.method.compiled = self._compiled = slow and worth_loading(deadline.left)

    def _climbs(self, top: int) -> bool:
        small = 1 < self._size <= _TALLEST_LADDER and top <= _LONGEST_LIST
        return small and self._objective.n_units > _MANY_ROWS

    def _branching(self, screen: RowScreen, known: Leaders, top: int, below: float) -> Proof[Nodes]:
        rows = screen.survivors(self._size, top, known.threshold, below)
        tree = Tree(self._score, screen, self._size, rows)
        tree.compiled = self._compiled
        return Proof(tree, known)

    def _explore(self, top: int, deadline: Deadline, known: Leaders | None = None) -> Leaders:
        found = explore(self._objective, self._score, self._size, top, deadline)
        if known is not None:
            _merge(found, known)
        return found

    def _seed(self, screen: RowScreen, known: Leaders, top: int, deadline: Deadline) -> None:
        """A threshold from the sets of the strongest rows, which is all that pairs need."""
        rows = self._size
        while comb(rows, self._size) < min(2 * top + 100 ** (self._size - 1), self._count):
            rows += 1
        places = np.arange(comb(rows, self._size))
        sets = np.sort(screen.strongest(rows)[sets_at(rows, self._size, places)])
        known.score(self._score, sets, deadline)

    def _prove_by_sums(
        self, screen: RowScreen, known: Leaders, top: int, deadline: Deadline
    ) -> Leaders | None:
        if screen.form.direction is not None:
            return None
        rows = screen.survivors(self._size, top, known.threshold)
        sets = possible_sets(screen, rows, self._size, known.threshold, deadline)
        found = known.blank()
        return found if sets is not None and found.score(self._score, sets, deadline) else None

    def _prove_leading_ranks(
        self, screen: RowScreen, known: Leaders, below: float, deadline: Deadline
    ) -> float:
        """The score from which all sets are known. A higher threshold makes a smaller tree."""
        proven_from, ranks = np.inf, 1
        while ranks < len(known.ranked()[0]) and deadline.left:
            first = Leaders(self._size, ranks)
            first.offer(*known.ranked())
            proof = self._branching(screen, first, ranks, below)
            proof.work(min(_OPENING_SECONDS, deadline.left))
            proof.finish(deadline, 1, lambda share: None)
            if not proof.done:
                break
            _merge(known, proof.leaders)
            proven_from, ranks = proof.leaders.threshold, 2 * ranks
        return proven_from


def _merge(known: Leaders, other: Leaders) -> None:
    """Join two searches that may have met the same undefined sets."""
    known.offer(*other.ranked())
    known.undefined = max(known.undefined, other.undefined)


def _ranking(leaders: Leaders, proven_from: float = np.inf) -> Ranking:
    sets, scores = leaders.ranked()
    # Tied scores can differ in their last digits, and must not seem out of order.
    ordered = np.minimum.accumulate(scores)
    return Ranking(sets, ordered, rounded(scores) >= proven_from, leaders.undefined)
