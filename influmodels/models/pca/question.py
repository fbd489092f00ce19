"""How many components Anderson's tests keep, as a question for `overturn`."""

from dataclasses import dataclass
from typing import Any

from influmodels._errors import InflumodelsError
from influmodels._types import Floats, Ints
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.question import Question
from influmodels.engine.overturn.conclusion import Conclusion
from influmodels.models.pca.maths.component_count import ComponentCount
from influmodels.models.pca.maths.equal_roots import equality_tests, retained
from influmodels.models.pca.maths.estimator import PrincipalComponents


def anderson_tests(fit: PrincipalComponents) -> tuple[Floats, Ints, Floats]:
    """The statistics, their degrees of freedom and their p-values."""
    if fit.rank < fit.p:
        raise InflumodelsError(
            f"Anderson's test needs a regular matrix, but this one is singular: rank "
            f"{fit.rank} for {fit.p} variables. Leave out collinear columns, or add rows."
        )
    return equality_tests(fit.values, fit.n_weighted, fit.problem.standardize)


@dataclass(frozen=True)
class CountQuestion(Question):
    fitted: Fitted
    estimator: PrincipalComponents
    caveats: list[str]
    kept: int
    alpha: float

    def conclusion(self) -> Conclusion:
        return ComponentCount(self.estimator, self.kept, self.alpha)

    def fit_of(self, refit: Conclusion, keep: Ints) -> Fitted:
        assert isinstance(refit, ComponentCount)
        return self.fitted.on_rows(keep, refit.estimator)

    def statistics(self, after: Any) -> tuple[float, float]:
        return self._count(after), self.tracked(after, after)

    def effect(self) -> str:
        level = f"{100 * self.alpha:g}%"
        return f"changes how many components Anderson's test keeps at the {level} level"

    def contrast(self, after: Any) -> str:
        return f"{self._count(after)} instead of {self.kept}"

    def axis(self, after: Any) -> tuple[str, float]:
        return f"p-value of Anderson's test with {self._deciding(after)} kept", self.alpha

    def tracked(self, partway: Any, after: Any) -> float:
        return float(anderson_tests(partway.estimator)[2][self._deciding(after)])

    def notes(self) -> list[str]:
        return [*self.fitted.influence_notes(), *self.caveats]

    def _deciding(self, after: Any) -> int:
        """The first test whose verdict changed."""
        return min(self.kept, self._count(after))

    def _count(self, after: Any) -> int:
        return int(retained(anderson_tests(after.estimator)[2], self.alpha))
