"""The conclusions that `overturn` can be asked about: their checks, readings and words."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from influmodels._checks import choice, probability
from influmodels._errors import InflumodelsError, listing, show
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import constant_column
from influmodels.algebra.units import Units
from influmodels.diagnostics.analysis import Analysis
from influmodels.engine.overturn import Conclusion
from influmodels.engine.overturn.coefficient import Claim, CoefficientStanding
from influmodels.models.pca.maths.component_count import ComponentCount
from influmodels.models.pca.maths.equal_roots import retained
from influmodels.models.pca.results import PCAResults, RobustPCAResults
from influmodels.results.base import Results
from influmodels.results.regression import RegressionResults


class Question(ABC):
    """`after` arguments are refits of `results`."""

    results: Results

    @abstractmethod
    def conclusion(self, units: Units) -> tuple[Conclusion, int]:
        """What the search works on, and a size under which it need not look."""

    @abstractmethod
    def results_of(self, refit: Conclusion, keep: Ints) -> Results: ...

    @abstractmethod
    def reading(self, after: Any) -> tuple[float, float]:
        """The estimate and the p-value."""

    @abstractmethod
    def effect(self) -> str:
        """What a reversing deletion does, as a verb phrase."""

    @abstractmethod
    def contrast(self, after: Any) -> str: ...

    @abstractmethod
    def axis(self, after: Any) -> tuple[str, float]:
        """The name of the value that decided, and its threshold."""

    @abstractmethod
    def tracked(self, partway: Any, after: Any) -> float:
        """That value in a fit on the way to `after`."""

    def notes(self) -> list[str]:
        return self.results._influence_notes()


@dataclass(frozen=True)
class _CoefficientQuestion(Question):
    results: RegressionResults
    claim: Claim

    def conclusion(self, units: Units) -> tuple[Conclusion, int]:
        standing = CoefficientStanding(self.results, self.claim)
        return standing, standing.lower_bound(units)

    def results_of(self, refit: Conclusion, keep: Ints) -> Results:
        assert isinstance(refit, CoefficientStanding)
        return refit.results

    def reading(self, after: RegressionResults) -> tuple[float, float]:
        standing = CoefficientStanding(after, self.claim)
        return standing.estimate, standing.pvalue

    def effect(self) -> str:
        if self.claim.significant is None:
            return f"flips the sign of {self._name}"
        state = "insignificant" if self.claim.significant else "significant"
        return f"makes {self._name} {state} at the {100 * self.claim.alpha:g}% level"

    def contrast(self, after: RegressionResults) -> str:
        (old, old_p), (new, new_p) = self.reading(self.results), self.reading(after)
        moved = f"the estimate goes from {old:.4g} to {new:.4g}"
        if self.claim.significant is None:
            return moved
        standing = CoefficientStanding(after, self.claim)
        if standing.error <= standing.rounding:
            return f"{moved}, but with a standard error of zero, so the new test means little"
        return f"{moved}, and its p-value from {old_p:.4g} to {_beside(new_p, self.claim.alpha)}"

    def axis(self, after: RegressionResults) -> tuple[str, float]:
        if self.claim.significant is None:
            return f"estimate of {self._name}", 0.0
        return f"p-value of {self._name}", self.claim.alpha

    def tracked(self, partway: RegressionResults, after: RegressionResults) -> float:
        standing = CoefficientStanding(partway, self.claim)
        return standing.estimate if self.claim.significant is None else standing.pvalue

    def notes(self) -> list[str]:
        if self.claim.significant is None or self.results.cov_type == "nonrobust":
            return []
        return [f"Each test uses {self.results.cov_type} errors, computed from the rows left."]

    @property
    def _name(self) -> str:
        return self.results._names[self.claim.target]


@dataclass(frozen=True)
class _CountQuestion(Question):
    results: PCAResults
    kept: int
    alpha: float

    def conclusion(self, units: Units) -> tuple[Conclusion, int]:
        return ComponentCount(self.results._estimator, self.kept, self.alpha), 1

    def results_of(self, refit: Conclusion, keep: Ints) -> Results:
        assert isinstance(refit, ComponentCount)
        return self.results._without(keep, refit.estimator)

    def reading(self, after: PCAResults) -> tuple[float, float]:
        return int(retained(_anderson(after), self.alpha)), self.tracked(after, after)

    def effect(self) -> str:
        level = f"{100 * self.alpha:g}%"
        return f"changes how many components Anderson's test keeps at the {level} level"

    def contrast(self, after: PCAResults) -> str:
        return f"{self.reading(after)[0]} instead of {self.kept}"

    def axis(self, after: PCAResults) -> tuple[str, float]:
        return f"p-value of Anderson's test with {self._deciding(after)} kept", self.alpha

    def tracked(self, partway: PCAResults, after: PCAResults) -> float:
        return float(_anderson(partway)[self._deciding(after)])

    def notes(self) -> list[str]:
        notes = super().notes()
        if isinstance(self.results, RobustPCAResults):
            notes.append(
                "Anderson's tests ignore that the weights were chosen: they are approximate."
            )
        elif self.results._estimator.problem.standardize:
            notes.append("On correlations Anderson's tests are approximate after the first.")
        return notes

    def _deciding(self, after: PCAResults) -> int:
        """The first test whose verdict changed."""
        return min(self.kept, int(retained(_anderson(after), self.alpha)))


def pose(analysis: Analysis, target: Any, what: str | None, alpha: float) -> Question:
    choice("what", what, (None, "sign", "significance", "n_retained"))
    alpha, results = probability("alpha", alpha), analysis.results
    if isinstance(results, PCAResults):
        return _about_count(results, target, what, alpha)
    if not isinstance(results, RegressionResults):
        raise InflumodelsError(
            "Factor analysis has no conclusion for overturn to reverse: its signs are arbitrary "
            "and it has no tests. Use subsets(size, target=...) for the sets that move it most."
        )
    if what == "n_retained":
        raise InflumodelsError(
            "what='n_retained' is for pca. A regression takes 'sign' or 'significance'."
        )
    column = _only_slope(results) if target is None else analysis.target(target)
    name = show(analysis.names[column])
    if not results._free_moves()[column].any():
        raise InflumodelsError(f"The constraints fix {name}, so no deletion can change it.")
    claim = Claim(column, float(np.sign(analysis.estimator.params[column])), alpha)
    standing = CoefficientStanding(results, claim)
    if what != "significance":
        if abs(standing.estimate) <= standing.rounding:
            raise InflumodelsError(f"The estimate of {name} is zero, so it has no sign to flip.")
        return _CoefficientQuestion(results, claim)
    if np.isnan(standing.pvalue):
        raise InflumodelsError(f"{name} has no p-value in this fit, so no significance to reverse.")
    return _CoefficientQuestion(results, replace(claim, significant=standing.pvalue < alpha))


def _about_count(results: PCAResults, target: Any, what: str | None, alpha: float) -> Question:
    if what not in (None, "n_retained"):
        raise InflumodelsError(
            f"pca takes only what='n_retained', not {show(what)}: a loading's sign is arbitrary "
            "and it has no test."
        )
    if target is not None:
        raise InflumodelsError("what='n_retained' concerns all components, so it takes no target.")
    if not len(pvalues := _anderson(results)):
        raise InflumodelsError("With one variable there is no number of components to test.")
    return _CountQuestion(results, int(retained(pvalues, alpha)), alpha)


def _only_slope(results: RegressionResults) -> int:
    x = results._sample.x
    constant = constant_column(x)
    slopes = [j for j in range(len(results._names)) if j % x.shape[1] != constant]
    if len(slopes) != 1:
        raise InflumodelsError(f"A target is needed: one of {listing(results._names)}.")
    return slopes[0]


def _anderson(results: PCAResults) -> Floats:
    """The p-values, without the robust fit's warning: the summary's notes carry that."""
    return np.asarray(PCAResults.equality_test(results)["pvalue"])


def _beside(value: float, threshold: float) -> str:
    """With enough digits to differ from the threshold."""
    digits = next((d for d in range(4, 17) if float(f"{value:.{d}g}") != threshold), 4)
    return f"{value:.{digits}g}"
