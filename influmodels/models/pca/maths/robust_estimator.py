"""Principal components with kernel weights, which influence then holds fixed."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.engine.protocol import Status
from influmodels.models.pca.maths.estimator import PrincipalComponents
from influmodels.models.pca.maths.robust_subspace import subspace_weights
from influmodels.models.scatter.maths.estimator import ScatterProblem
from influmodels.models.scatter.maths.kernels import lin_outliers, lin_weights
from influmodels.models.scatter.maths.robust_weights import NoInverse, robust_weights


@dataclass(frozen=True)
class Weighed:
    weights: Floats  # the kernel's
    outliers: Bools
    consistency: float = 1.0  # the factor on the covariance
    tied: tuple[str, ...] = ()  # the columns that were granted a least variance
    components: int | None = None  # by which rows were judged, if not by the whole scatter


@dataclass(frozen=True)
class Downweighting:
    method: str  # "robust" or "lin"
    kernel: str
    component: int  # from 0: the eigenvalue whose influence "lin" looks at

    def weigh(
        self, problem: ScatterProblem, classical: PrincipalComponents | None = None
    ) -> Weighed:
        """`classical` is the problem's unweighted fit, if the caller already has it."""
        classical = classical or PrincipalComponents(problem)
        if self.method == "robust":
            return self._by_distance(problem, classical)
        influence = (len(problem.x) - 1) * self._changes(classical)
        return Weighed(lin_weights(influence, self.kernel), lin_outliers(influence))

    def _by_distance(self, problem: ScatterProblem, classical: PrincipalComponents) -> Weighed:
        x, rank = problem.x[:, ~classical.constant], classical.rank
        names = list(compress(problem.names, ~classical.constant))
        if len(x) >= 2 * len(names) + 3:
            try:
                found = robust_weights(x, problem.weights, self.kernel, names)
            except NoInverse:
                # A relation that holds in every row is no sign of outliers.
                if rank == len(names):
                    raise
            else:
                tied = tuple(compress(names, found.tied))
                return Weighed(found.weights, found.outliers, found.consistency, tied)
        wanted = min(classical.kept, rank)
        within = subspace_weights(x, problem.weights, self.kernel, wanted, problem.standardize)
        return Weighed(within.weights, within.outliers, components=within.components)

    def _changes(self, fit: PrincipalComponents) -> Floats:
        rows = np.arange(fit.n)
        changes = np.empty(fit.n)
        for part in batches(fit.n, fit.floats_per_set(1)):
            deleted = fit.downdate(rows[part, None], True)
            assert deleted.change is not None
            changes[part] = deleted.change[:, self.component]
            for row in rows[part][deleted.status == Status.FRAGILE]:
                after = fit.refit(np.delete(rows, row)).values
                changes[row] = (fit.values - after)[self.component]
        return changes


class RobustComponents(PrincipalComponents):
    """`plain` is the problem as the user posed it; the kernel's weights multiply its own."""

    def __init__(
        self, plain: ScatterProblem, rule: Downweighting, weighed: Weighed | None = None
    ) -> None:
        self.plain, self.rule, self.weighed = plain, rule, weighed or rule.weigh(plain)
        self.kernel_weights, self.outliers = self.weighed.weights, self.weighed.outliers
        weights = self.kernel_weights * (1.0 if plain.weights is None else plain.weights)
        super().__init__(replace(plain, weights=weights, consistency=self.weighed.consistency))

    def refit(self, keep: Ints) -> "RobustComponents":
        held = replace(
            self.weighed, weights=self.kernel_weights[keep], outliers=self.outliers[keep]
        )
        return RobustComponents(replace(self.plain.take(keep), kept=self.kept), self.rule, held)

    def simulate(self, rng: np.random.Generator) -> "RobustComponents":
        """New data get new weights: the old ones belong to rows that are no longer there."""
        x = self.draw(rng, self.plain.weights)
        return RobustComponents(replace(self.plain, x=x, kept=self.kept), self.rule)
