"""Nodes of the search tree, held many to an array."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from influmodels._types import Bools, Floats, Ints

PADDING = -1  # the position of the row of zeros that fills short lists of candidates
FIRST_FAN = 3


@dataclass(frozen=True)
class Nodes:
    """Nodes of one depth. Each stands for all the ways to complete its rows from its candidates."""

    chosen: Ints  # nodes × depth
    pool: Ints  # a node's candidates are pool[start : start + count]; nodes may share them
    start: Ints
    count: Ints
    weight: Floats  # how many nodes this one stands for in a sample of the tree
    fan: int = FIRST_FAN  # children that a wide node splits off before it is bounded again

    @classmethod
    def from_mask(cls, chosen: Ints, candidates: Ints, kept: Bools, weight: Floats) -> "Nodes":
        """Nodes that have the `kept` entries of their line of `candidates`."""
        count = kept.sum(axis=1)
        return cls(chosen, candidates[kept], np.cumsum(count) - count, count, weight)

    @classmethod
    def complete(cls, chosen: Ints, weight: Floats) -> "Nodes":
        """Sets of full size."""
        nothing = np.zeros(len(chosen), dtype=np.int32)
        return cls(chosen, nothing[:0], nothing, nothing, weight)

    @classmethod
    def joined(cls, parts: Sequence["Nodes"]) -> "Nodes":
        parts = [part for part in parts if len(part)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        offsets = np.cumsum([0] + [len(part.pool) for part in parts[:-1]])
        return cls(
            np.concatenate([part.chosen for part in parts]),
            np.concatenate([part.pool for part in parts]),
            np.concatenate([part.start + at for part, at in zip(parts, offsets, strict=True)]),
            np.concatenate([part.count for part in parts]),
            np.concatenate([part.weight for part in parts]),
            parts[0].fan,
        )

    def __len__(self) -> int:
        return len(self.chosen)

    def __getitem__(self, which: slice | Ints | Bools) -> "Nodes":
        return replace(
            self,
            chosen=self.chosen[which],
            start=self.start[which],
            count=self.count[which],
            weight=self.weight[which],
        )

    @property
    def depth(self) -> int:
        return int(self.chosen.shape[1])

    def split(self, parts: int) -> list["Nodes"]:
        """Shares of about equal work."""
        return [self[first::parts].compact() for first in range(min(parts, len(self)))]

    def compact(self) -> "Nodes":
        """Without the candidates of other nodes, which would travel with these."""
        total = int(self.count.sum())
        if 2 * total > len(self.pool):
            return self
        start = np.cumsum(self.count) - self.count
        places = np.arange(total) + np.repeat(self.start - start, self.count)
        return replace(self, pool=self.pool[places], start=start)

    def candidates(self) -> Ints:
        """Nodes × the largest count, padded."""
        places = np.arange(self.count.max())
        listed = self.pool.take(self.start[:, None] + places, mode="clip")
        return np.where(places < self.count[:, None], listed, PADDING)

    def batches(self, per_candidate: int, per_pair: int, budget: int) -> Iterator["Nodes"]:
        """Groups of like count, so that little is padding, whose arrays fit the cache."""
        order = np.argsort(-self.count, kind="stable")
        done = 0
        while done < len(order):
            width = int(self.count[order[done]])
            step = max(1, budget // (width * (per_candidate + per_pair * width)))
            yield self[order[done : done + step]]
            done += step
