"""Principal components with kernel weights, which influence then holds fixed."""

from dataclasses import dataclass, replace

import numpy as np

from influmodels._limits import batches
from influmodels._types import Bools, Floats, Ints
from influmodels.engine.protocol import Status
from influmodels.models.pca.maths.estimator import PrincipalComponents
from influmodels.models.pca.maths.kernels import lin_outliers, lin_weights
from influmodels.models.pca.maths.robust_weights import robust_weights
from influmodels.models.scatter.maths.estimator import ScatterProblem


@dataclass(frozen=True)
class Downweighting:
    method: str  # "robust" or "lin"
    kernel: str
    component: int  # from 0: the eigenvalue whose influence "lin" looks at

    def weigh(
        self, problem: ScatterProblem, classical: PrincipalComponents | None = None
    ) -> tuple[Floats, float, Bools]:
        """The kernel's weights, the covariance's consistency factor and the outliers.

        `classical` is the problem's unweighted fit, if the caller already has it.
        """
        if self.method == "robust":
            found = robust_weights(problem.x, problem.weights, self.kernel, names=problem.names)
            return found.weights, found.consistency, found.outliers
        influence = (len(problem.x) - 1) * self._changes(classical or PrincipalComponents(problem))
        return lin_weights(influence, self.kernel), 1.0, lin_outliers(influence)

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
        self,
        plain: ScatterProblem,
        rule: Downweighting,
        weighed: tuple[Floats, float, Bools] | None = None,
    ) -> None:
        self.plain, self.rule = plain, rule
        self.kernel_weights, consistency, self.outliers = weighed or rule.weigh(plain)
        weights = self.kernel_weights * (1.0 if plain.weights is None else plain.weights)
        super().__init__(replace(plain, weights=weights, consistency=consistency))

    def refit(self, keep: Ints) -> "RobustComponents":
        held = self.kernel_weights[keep], self.problem.consistency, self.outliers[keep]
        return RobustComponents(replace(self.plain.take(keep), kept=self.kept), self.rule, held)

    def simulate(self, rng: np.random.Generator) -> "RobustComponents":
        """New data get new weights: the old ones belong to rows that are no longer there."""
        x = self.draw(rng, self.plain.weights)
        return RobustComponents(replace(self.plain, x=x, kept=self.kept), self.rule)
