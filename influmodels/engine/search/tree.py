"""Proof by branch and bound, for linear models."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import comb
from time import monotonic

import numpy as np

from influmodels._limits import keep_freed_memory
from influmodels._types import Floats, Ints
from influmodels.engine.search.branching import branch, finish, peel, thin
from influmodels.engine.search.kernel import Kernel, load_kernel
from influmodels.engine.search.leaders import Leaders
from influmodels.engine.search.nodes import Nodes
from influmodels.engine.search.screening import RowScreen
from influmodels.engine.search.timing import Deadline, score_some
from influmodels.engine.search.updates import Reduced

# A node with more candidates than this is too wide for arrays over their pairs.
_WIDE = 400
_BROAD = 128  # the compiled bound is cheaper than thinning nodes up to this width
_WORTH_THINNING = 0.85  # the share of candidates that is left
# Work is counted in entries of those arrays.
_PER_BATCH = 2**17
_PER_STEP = 2**21
_PER_SAMPLE = 2**18
_COMPILED_PACE = 6  # so many times more work goes into a step or a sample
# An estimate may take this long, or this share of the time that is at stake if that is more.
_SURVEY_SECONDS, _SURVEY_SHARE = 1.5, 0.05


class Tree:
    """A depth-first search that takes many nodes of one depth at a time."""

    def __init__(
        self, score: Callable[[Ints], Floats], screen: RowScreen, size: int, rows: Ints
    ) -> None:
        self._score, self._size, self._unit, self._rows = score, size, screen.unit, rows
        self.compiled = False  # whether to use the kernel
        self._form = screen.part(self._rows)
        self._per_candidate = 2 + (self._form.q.shape[1] + self._form.r.shape[1]) // 4

    @property
    def _kernel(self) -> Kernel | None:
        # Not stored, since a worker may lack Numba.
        return load_kernel() if self.compiled else None

    def whole(self) -> list[Nodes]:
        everyone = np.arange(len(self._rows), dtype=np.int32)[None]
        root = Nodes.from_mask(everyone[:, :0], everyone, everyone >= 0, np.ones(1))
        return [root] if len(self._rows) >= self._size else []

    def advance(self, piece: Nodes, leaders: Leaders) -> list[Nodes]:
        if piece.depth == self._size:
            sets = self._sets(piece[:_PER_BATCH])
            scores = score_some(self._score, sets)
            leaders.offer(sets[: len(scores)], scores)
            done, children = len(scores), []
        else:
            done = int(np.searchsorted(np.cumsum(self._work(piece[:_PER_BATCH])), _PER_STEP)) + 1
            children = self._expand(piece[:done], leaders)
        return [nodes for nodes in (piece[done:], *children) if len(nodes)]

    def seconds_needed(self, pieces: list[Nodes], leaders: Leaders, enough: float) -> float:
        """Time the search of a random sample of each level, weighted to stand for the level."""
        rng, scratch = np.random.default_rng(0), leaders.blank()
        survey = Deadline(max(_SURVEY_SECONDS, _SURVEY_SHARE * enough if enough < np.inf else 0))
        # The shallowest nodes hold the most work, so they must not be the ones left unsampled.
        levels = sorted({(piece.depth, piece.fan) for piece in pieces}, reverse=True)
        stack = [Nodes.joined([p for p in pieces if (p.depth, p.fan) == at]) for at in levels]
        seconds = 0.0
        while stack and seconds <= enough and survey.left:
            nodes = stack.pop()
            started = monotonic()
            if nodes.depth == self._size:
                sample = nodes[rng.permutation(len(nodes))[:_PER_BATCH]]
                stands_for = nodes.weight.sum() / len(score_some(self._score, self._sets(sample)))
            else:
                sample = self._sample(nodes, rng)
                stack += self._expand(sample, scratch, wholly=True)
                stands_for = np.average(sample.weight, weights=self._work(sample))
            seconds += (monotonic() - started) * float(stands_for)
        # Parts that the survey did not reach are taken to be as large as the rest.
        return seconds * (1 + len(stack))

    def _sample(self, nodes: Nodes, rng: np.random.Generator) -> Nodes:
        """A systematic sample that favours the nodes with the larger subtrees."""
        work = self._work(nodes)
        if work.sum() <= _PER_SAMPLE:
            return nodes
        spare = nodes.count - (self._size - nodes.depth) + 1.0
        importance = nodes.weight * spare**2
        chance = importance * max(_PER_SAMPLE / (importance @ work), 1.01 / importance.sum())
        chance = np.minimum(chance, 1)
        taken = np.diff(np.floor(np.cumsum(np.r_[rng.random(), chance]))) > 0
        return replace(nodes[taken], weight=nodes.weight[taken] / chance[taken])

    def _work(self, nodes: Nodes) -> Floats:
        count = nodes.count.astype(float)
        paired = (count <= _WIDE) & (self._size - nodes.depth > 1)
        updates = min(nodes.depth, 2 * self._form.q.shape[1]) ** 2
        work: Floats = (count + updates) * self._per_candidate + paired * count**2
        if self._size - nodes.depth > 2 and self._kernel:
            work[paired] /= _COMPILED_PACE
        return work

    def _sets(self, nodes: Nodes) -> Ints:
        return np.sort(self._rows[nodes.chosen])

    def _expand(self, nodes: Nodes, leaders: Leaders, wholly: bool = False) -> list[Nodes]:
        """What takes the place of these nodes; the last in the list is searched first.

        The kernel may leave some for later, unless `wholly`: a survey needs each level in one part.
        """
        keep_freed_memory()
        more = self._size - nodes.depth
        if more == 1:
            return _join([finish(*batch) for batch in self._batches(nodes, leaders, False)])
        wide = nodes.count > _WIDE
        batches = self._batches(nodes[wide], leaders, False)
        peeled = [parts for batch in batches for parts in peel(*batch)]
        children, narrow, later = [first for first, _ in peeled], nodes[~wide], nodes[:0]
        if len(narrow) and more > 2 and (kernel := self._kernel):
            broad = narrow.count > _BROAD
            thinned = [thin(*batch) for batch in self._batches(narrow[broad], leaders, False)]
            later, lost = Nodes.joined([narrow[~broad], *thinned]), [narrow[:0]]
            while len(later):
                first, doubtful, later = kernel(
                    self._form, later, more, leaders.threshold / self._unit
                )
                children.append(first)
                lost.append(doubtful)
                if not wholly:
                    break
            narrow = Nodes.joined(lost)
        below, complete = self._branch(narrow, leaders)
        same_depth = _join([rest for _, rest in peeled]) + _join([later])
        return same_depth + _join(children + below) + _join(complete)

    def _branch(self, nodes: Nodes, leaders: Leaders) -> tuple[list[Nodes], list[Nodes]]:
        """All the children of narrow nodes; or, two rows from the end, their complete sets."""
        children, complete, waiting, first_round = [], [], _join([nodes]), True
        while waiting:
            again = []
            for batch in self._batches(waiting.pop(), leaders, True):
                # Where the cheap bound drops many candidates, the dear one waits for the rest.
                thinned = thin(*batch) if first_round else batch[0]
                if thinned.count.sum() < _WORTH_THINNING * batch[0].count.sum():
                    again.append(thinned)
                elif self._size - nodes.depth == 2:
                    complete.append(finish(*batch))
                else:
                    first, rest = branch(*batch)
                    children.append(first)
                    again.append(rest)
            waiting, first_round = _join(again), False
        return children, complete

    def _batches(
        self, nodes: Nodes, leaders: Leaders, paired: bool
    ) -> Iterator[tuple[Nodes, Ints, Reduced, int, float]]:
        """The arguments of the functions in `branching`."""
        more, level = self._size - nodes.depth, leaders.threshold / self._unit
        for batch in nodes.batches(self._per_candidate, paired, _PER_BATCH):
            yield from ((*seen, more, level) for seen in self._reduce(batch, leaders))

    def _reduce(self, nodes: Nodes, leaders: Leaders) -> Iterator[tuple[Nodes, Ints, Reduced]]:
        """The nodes that have a score, if any, with their fits. No set of the others has one."""
        candidates = nodes.candidates()
        fit = Reduced.of(self._form, nodes.chosen, candidates)
        lost = np.isinf(fit.amplification)
        if lost.any():
            lost[lost] = np.isnan(self._score(self._sets(nodes[lost])))
        if not lost.any():
            yield nodes, candidates, fit
            return
        more = self._size - nodes.depth
        leaders.undefined += sum(comb(count, more) for count in nodes.count[lost].tolist())
        if not lost.all():
            yield from self._reduce(nodes[~lost], leaders)


def _join(parts: list[Nodes]) -> list[Nodes]:
    """The nodes as one part, or as none if there are none."""
    return [Nodes.joined(parts)] if any(map(len, parts)) else []
