"""How much of any one direction of an orthonormal basis a few units can hold."""

from bisect import bisect_right

import numpy as np

from influmodels._limits import batches
from influmodels._types import Floats, Ints
from influmodels.algebra.units import Units
from influmodels.engine.protocol import outer_sums
from influmodels.models.linear.maths.certificates.tally import (
    SAFETY,
    Budget,
    TopSums,
    largest_eigenvalue,
)

_BLOCK = 512  # rows
_SMALL = 0.1  # a limit under this is not worth sharpening
_MOST_EIGENVALUES = 5000
_MOST_PAIRS = 3e7


def own_shares(q: Floats, units: Units) -> Floats:
    """An upper limit on the largest eigenvalue of each unit's own q'q."""
    shares = units.total(np.einsum("ij,ij->i", q, q))
    if units.codes is not None and q.shape[1] > 1:
        largest = np.argsort(-shares, kind="stable")[:_MOST_EIGENVALUES]
        for lines, rows in units.as_rows(largest[:, None]):
            block = q[rows] if rows.shape[1] > q.shape[1] else np.swapaxes(q[rows], 1, 2)
            shares[largest[lines]] = np.linalg.eigvalsh(outer_sums(block))[:, -1].clip(0.0)
    return shares


def sum_lengths(q: Floats, column: Floats, units: Units) -> Floats:
    """By unit: the length of Σ columnᵢqᵢ."""
    if units.codes is None:
        return np.asarray(np.abs(column) * np.sqrt(np.einsum("ij,ij->i", q, q)))
    return np.asarray(np.linalg.norm(units.total(q * column[:, None]), axis=1))


class LeverageLimit:
    """λ: an upper limit on the largest eigenvalue of q_D'q_D, for every D of at most a size."""

    def __init__(self, q: Floats, units: Units) -> None:
        self._q, self._units, self.own = q, units, own_shares(q, units)
        self._order = np.argsort(-self.own, kind="stable")
        self._top = TopSums(self.own)
        # Cuts in the order of leverage, with what the units above each hold: in full, and less
        # a toll of the leverage at the cut.
        self._cuts, self._heads, self._tolls, self._tolled = [0], [0.0], [np.inf], [np.inf]
        self._grams = np.zeros((2, q.shape[1], q.shape[1]))
        self._scatters: list[float] | None = None
        self._weights: Floats | None = None
        self._by_pairs = np.empty(0)  # limits for the sizes 1, 2, …
        self._tuned = 0

    def __call__(self, size: int) -> float:
        if self._top(size) > _SMALL / 10:
            self._cut_down_to(30 * size)
        tails = np.array([self._top(size, cut) for cut in self._cuts])
        if self._scatters is not None:
            spread_out = tails / self._q.shape[1] + np.sqrt(tails * self._scatters)
            tails = np.minimum(tails, spread_out)
        limits = [*(self._heads + tails), *(size * np.array(self._tolls) + self._tolled)]
        return float(min([*limits, *self._by_pairs[size - 1 : size]])) * (1 + SAFETY) + SAFETY

    def sharpen(self, size: int, budget: Budget) -> None:
        if self._units.codes is not None or self(size) < _SMALL:
            return
        n, k = self._q.shape
        partners = int(min(n, max(3 * size, 2e6 / n)))
        if n * partners <= _MOST_PAIRS:
            known = size <= len(self._by_pairs) and abs(size - self._tuned) <= 0.1 * size
            for _ in range(0 if known else 4 if self._weights is None else 1):
                if budget.affords(n * (partners + size) * (8 + k / 10)):
                    self._pair_up(size, partners)
        pairs = k * (k + 1) // 2
        wanted = self._scatters is None and k > 2 and size > len(self._by_pairs)
        # They add nothing where the few heaviest rows make most of the limit.
        wanted = wanted and self._heads[bisect_right(self._cuts, size) - 1] < self(size) / 4
        if wanted and budget.affords(pairs * (n * (3 + pairs / 30) + 5 * pairs**2)):
            self._use_fourth_moments()

    def _cut_down_to(self, count: int) -> None:
        while self._cuts[-1] < count and (cut := 2 * self._cuts[-1] + 1) < len(self._order):
            rows = self._units.rows(self._order[self._cuts[-1] : cut])
            own = self.own[rows if self._units.codes is None else self._units.codes[rows]]
            band, toll = self._q[rows], float(self.own[self._order[cut]])
            self._grams[0] += outer_sums(band)
            self._grams[1] += outer_sums(band / np.sqrt(np.maximum(own, 1e-300))[:, None])
            self._cuts.append(cut)
            self._heads.append(largest_eigenvalue(self._grams[0]))
            self._tolls.append(toll)
            self._tolled.append(largest_eigenvalue(self._grams[0] - toll * self._grams[1]))

    def _pair_up(self, size: int, partners: int) -> None:
        """Gershgorin's theorem with weights, each row choosing its own worst partners.

        Each call takes the weights a step towards the best ones for this size.
        """
        q, lengths = self._q, np.sqrt(self.own)
        weights = lengths + 1e-12 if self._weights is None else self._weights
        reach = lengths * weights
        order = np.argsort(-reach, kind="stable")
        depth = min(len(q), size + size // 10)
        near, far = (q * weights[:, None])[order[:partners]], reach[order[partners:][:depth]]
        limits, after = np.zeros(depth), np.empty(len(q))
        for part in batches(len(q), 8 * (partners + depth)):
            entries = np.hstack([np.abs(q[part] @ near.T), np.outer(lengths[part], far)])
            entries.partition(-depth, axis=1)
            sums = np.cumsum(np.sort(entries[:, -depth:], axis=1)[:, ::-1], axis=1)
            np.maximum(limits, (sums / weights[part, None]).max(axis=0), out=limits)
            after[part] = sums[:, min(size, depth) - 1]
        # The floor keeps the rounding of a product far below any weight.
        self._weights, self._tuned = np.maximum(after / after.max(), 1e-4), size
        shared = min(depth, len(self._by_pairs))
        limits[:shared] = np.minimum(limits[:shared], self._by_pairs[:shared])
        self._by_pairs = np.append(limits, self._by_pairs[depth:])

    def _use_fourth_moments(self) -> None:
        """They limit how far many rows can point one way."""
        self._cut_down_to(len(self._order))
        k = self._q.shape[1]
        first, second = np.triu_indices(k)
        weights, trace = np.where(first == second, 1.0, np.sqrt(2)), (first == second) / np.sqrt(k)
        traceless = weights[:, None] * (np.eye(len(trace)) - np.outer(trace, trace))
        moments, self._scatters = np.zeros((len(trace),) * 2), []
        bands: list[Ints] = np.split(self._order, self._cuts[1:])
        for band in reversed(bands):
            for rows in np.array_split(np.sort(band), 1 + len(band) // _BLOCK):
                scaled = self._q[rows].T / np.maximum(self.own[rows], 1e-300) ** 0.25
                scaled = np.ascontiguousarray(scaled, dtype=np.float32)
                products = scaled[first] * scaled[second]
                moments += products @ products.T
            # Single precision halves the time; this covers the worst that its rounding can do.
            rounding = 2 * _BLOCK * float(np.finfo(np.float32).eps) * np.trace(moments)
            scatter = largest_eigenvalue(traceless.T @ moments @ traceless)
            self._scatters.insert(0, scatter + rounding)
