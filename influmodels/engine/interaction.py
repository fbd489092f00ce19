"""The pairs of units whose joint effect differs most from the sum of their own."""

from dataclasses import dataclass

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._limits import BATCH_FLOATS, require_memory
from influmodels._types import Floats, Ints
from influmodels.engine import derivatives
from influmodels.engine.deletion import Deletions
from influmodels.engine.search.objective import Objective, Ranking


@dataclass(frozen=True)
class SampleInteraction:
    """(n − 1)²(T − T₍ᵢ₎ − T₍ₖ₎ + T₍ᵢₖ₎), by deletion."""

    deletions: Deletions
    target: int
    single_changes: Floats

    def values(self, pairs: Ints) -> Floats:
        joint = self.deletions.evaluate(pairs, slice(self.target, self.target + 1)).change[:, 0]
        return self.given(pairs, joint)

    def given(self, pairs: Ints, joint: Floats) -> Floats:
        """The values of pairs whose joint changes are already known."""
        n = self.deletions.units.count
        return np.asarray((n - 1) ** 2 * (self.single_changes[pairs].sum(axis=1) - joint))

    def objective(self) -> Objective:
        return Objective(self.deletions.units.count, self._score, self._effects, self._effects)

    def _score(self, pairs: Ints) -> Floats:
        return np.abs(self.values(pairs))

    def _effects(self) -> Floats:
        """Units that are long in the Hessian's factors are those that can interact strongly."""
        estimator, units = self.deletions.estimator, self.deletions.units
        try:
            second = derivatives.hessian(estimator, units, self.target, "weight")
        except InflumodelsError:
            return units.total(estimator.features())
        return np.column_stack([derivatives.low_rank_factors(second)[0], np.zeros(units.count)])


def empirical_pairs(deletions: Deletions, target: int, top: int | None) -> tuple[Ranking, Floats]:
    """The exact top pairs by the mixed derivative n²θᵢₖ + μᵢ + μₖ, and their signed values.

    That is a bilinear form of low rank, so a pair is at most the product of its two lengths,
    and units too short to reach the current top need not be paired.
    """
    estimator, units = deletions.estimator, deletions.units
    n = units.count
    top = min(top or n * n, n * (n - 1) // 2)
    require_memory(400 * top, f"A list of {top:,} pairs", "Ask for the top few.")
    factors, signs = derivatives.low_rank_factors(
        derivatives.hessian(estimator, units, target, "mixture")
    )
    first = n * derivatives.gradient(estimator, units, "mixture", target)
    balance = np.sqrt(first.std()) or 1.0
    extra = np.hstack([first / balance + balance, first / balance - balance]) / np.sqrt(2)
    factors, signs = np.hstack([n * factors, extra]), np.append(signs, [1.0, -1.0])
    lengths = np.linalg.norm(factors, axis=1)
    order = np.argsort(-lengths, kind="stable")
    factors, lengths = factors[order], lengths[order]
    pairs, values = np.empty((0, 2), np.intp), np.empty(0)
    start, threshold = 0, 0.0
    while start < n - 1:
        end = int(np.searchsorted(-lengths * lengths[start], -threshold * (1 - 1e-9), "right"))
        if end <= start + 1:
            break
        stop = min(start + max(1, BATCH_FLOATS // (end - start)), end - 1)
        block = (factors[start:stop] * signs) @ factors[start:end].T
        lines, partners = np.nonzero(np.triu(np.abs(block) >= threshold, 1))
        found = np.sort(order[np.column_stack([lines, partners]) + start], axis=1)
        pairs, values = np.vstack([pairs, found]), np.append(values, block[lines, partners])
        if len(values) >= top:
            threshold = float(-np.partition(-np.abs(values), top - 1)[top - 1])
            pairs, values = pairs[np.abs(values) >= threshold], values[np.abs(values) >= threshold]
        best = np.lexsort((pairs[:, 1], pairs[:, 0], -np.abs(values)))[:top]
        pairs, values, start = pairs[best], values[best], stop
        if not lengths[0] ** 2 > balance**2 * (1 + 1e-12):  # a fixed parameter: all pairs tie
            threshold = np.inf if len(values) == top else threshold
    return Ranking(pairs, np.abs(values), np.ones(len(values), bool), 0), values
