"""A coefficient's sign or significance as a question for `overturn`."""

from dataclasses import dataclass

from influmodels._types import Ints
from influmodels.algebra.hypotheses import critical_value
from influmodels.diagnostics.question import Question
from influmodels.engine.overturn.coefficient import Claim, CoefficientConclusion, TestedFit
from influmodels.engine.overturn.conclusion import Conclusion


@dataclass(frozen=True)
class CoefficientQuestion(Question):
    fit: TestedFit
    claim: Claim
    name: str
    cov_type: str

    def conclusion(self) -> Conclusion:
        return CoefficientConclusion(self.fit, self.claim)

    def fit_of(self, refit: Conclusion, keep: Ints) -> TestedFit:
        assert isinstance(refit, CoefficientConclusion)
        return refit.fit

    def statistics(self, after: TestedFit) -> tuple[float, float]:
        conclusion = CoefficientConclusion(after, self.claim)
        return conclusion.estimate, conclusion.pvalue

    @property
    def target(self) -> int:
        return self.claim.target

    def effect(self) -> str:
        claim, name = self.claim, self.name
        side = f"{'below' if claim.sign > 0 else 'above'} {claim.value:g}"
        if claim.significant is None:
            return f"takes {name} {side}" if claim.value else f"flips the sign of {name}"
        if claim.opposite:
            side = side if claim.value else "negative" if claim.sign > 0 else "positive"
            state = f"significantly {side}"
        elif claim.value:
            state = f"{'not ' * claim.significant}significantly different from {claim.value:g}"
        else:
            state = "insignificant" if claim.significant else "significant"
        return f"makes {name} {state} at the {100 * claim.alpha:g}% level"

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
            return f"estimate of {self.name}", self.claim.value
        if self.claim.opposite:  # a p-value would cross the level twice
            critical = float(critical_value(self.claim.alpha, after.test_df))
            return f"test statistic of {self.name}", -self.claim.sign * critical
        return f"p-value of {self.name}", self.claim.alpha

    def tracked(self, partway: TestedFit, after: TestedFit) -> float:
        conclusion = CoefficientConclusion(partway, self.claim)
        if self.claim.opposite:
            return conclusion.excess / conclusion.error if conclusion.error else float("nan")
        return conclusion.estimate if self.claim.significant is None else conclusion.pvalue

    def notes(self) -> list[str]:
        if self.claim.significant is None:
            return []
        notes = [f"The p-values test the value {self.claim.value:g}."] if self.claim.value else []
        if self.cov_type != "nonrobust":
            notes.append(f"Each test uses {self.cov_type} errors, computed from the rows left.")
        return notes


def _beside(value: float, threshold: float) -> str:
    """With enough digits to differ from the threshold."""
    digits = next((d for d in range(4, 17) if float(f"{value:.{d}g}") != threshold), 4)
    return f"{value:.{digits}g}"
