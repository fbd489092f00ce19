"""A coefficient's sign or significance as a question for `overturn`."""

from dataclasses import dataclass

from influmodels._types import Ints
from influmodels.algebra.units import Units
from influmodels.diagnostics.question import Question
from influmodels.engine.overturn.coefficient import Claim, CoefficientConclusion, TestedFit
from influmodels.engine.overturn.conclusion import Conclusion


@dataclass(frozen=True)
class CoefficientQuestion(Question):
    fit: TestedFit
    claim: Claim
    name: str
    cov_type: str

    def conclusion(self, units: Units) -> tuple[Conclusion, int]:
        conclusion = CoefficientConclusion(self.fit, self.claim)
        return conclusion, self.fit.size_bound(conclusion.screener, self.claim, units)

    def fit_of(self, refit: Conclusion, keep: Ints) -> TestedFit:
        assert isinstance(refit, CoefficientConclusion)
        return refit.fit

    def statistics(self, after: TestedFit) -> tuple[float, float]:
        conclusion = CoefficientConclusion(after, self.claim)
        return conclusion.estimate, conclusion.pvalue

    def effect(self) -> str:
        if self.claim.significant is None:
            return f"flips the sign of {self.name}"
        state = "insignificant" if self.claim.significant else "significant"
        return f"makes {self.name} {state} at the {100 * self.claim.alpha:g}% level"

    def contrast(self, after: TestedFit) -> str:
        (old, old_p), (new, new_p) = self.statistics(self.fit), self.statistics(after)
        moved = f"the estimate goes from {old:.4g} to {new:.4g}"
        if self.claim.significant is None:
            return moved
        conclusion = CoefficientConclusion(after, self.claim)
        if conclusion.error <= conclusion.rounding:
            return f"{moved}, but with a standard error of zero, so the new test means little"
        return f"{moved}, and its p-value from {old_p:.4g} to {_beside(new_p, self.claim.alpha)}"

    def axis(self, after: TestedFit) -> tuple[str, float]:
        if self.claim.significant is None:
            return f"estimate of {self.name}", 0.0
        return f"p-value of {self.name}", self.claim.alpha

    def tracked(self, partway: TestedFit, after: TestedFit) -> float:
        conclusion = CoefficientConclusion(partway, self.claim)
        return conclusion.estimate if self.claim.significant is None else conclusion.pvalue

    def notes(self) -> list[str]:
        if self.claim.significant is None or self.cov_type == "nonrobust":
            return []
        return [f"Each test uses {self.cov_type} errors, computed from the rows left."]


def _beside(value: float, threshold: float) -> str:
    """With enough digits to differ from the threshold."""
    digits = next((d for d in range(4, 17) if float(f"{value:.{d}g}") != threshold), 4)
    return f"{value:.{digits}g}"
