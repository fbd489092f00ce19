"""Iterated principal factor analysis."""

from typing import Any, Self

from influmodels._checks import integer
from influmodels._errors import InflumodelsError, counted, warn
from influmodels.data import sample as samples
from influmodels.models.pfa.maths.estimator import PrincipalFactors, most_factors
from influmodels.models.pfa.results import FittedPFA, PFAResults
from influmodels.models.scatter.base import ScatterModel


class PFA(ScatterModel):
    """Principal factor analysis, iterated until the communalities settle.

    Parameters
    ----------
    data : array_like
        One numeric column per variable.
    n_factor : int
        The number of factors q. With p variables it must satisfy (p − q)² ≥ p + q.
    standardize, ddof
        As for `PCA`.
    weights, subset, missing
        As for `GLS`.
    """

    _title = "Principal factors"

    def __init__(
        self,
        data: Any,
        *,
        n_factor: int = 1,
        standardize: bool = True,
        ddof: int = 1,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        self._sample = samples.from_arrays(None, data, weights, subset, missing)
        wanted, variables = integer("n_factor", n_factor), len(self._sample.x_names)
        if wanted > (most := most_factors(variables)):
            raise InflumodelsError(
                f"Too many factors: n_factor={wanted}, but {counted(variables, 'variable')} can "
                f"identify at most {most}, since q factors need (p − q)² ≥ p + q."
            )
        self._pose(wanted, standardize, ddof)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        n_factor: int = 1,
        standardize: bool = True,
        ddof: int = 1,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Principal factor analysis, from a one-sided formula.

        Parameters
        ----------
        formula : str
            Such as ``"x1 + x2 + x3"``, or ``"."`` for every numeric column.
        data : DataFrame
        n_factor, standardize, ddof, weights, subset, missing
            As for `PFA`.
        """
        sample = samples.from_formula(formula, data, weights, subset, missing, one_sided=True)
        return cls(sample, n_factor=n_factor, standardize=standardize, ddof=ddof)

    def fit(self) -> PFAResults:
        """Find the unrotated factors. Warns of a Heywood case, or if the solution is in doubt."""
        fitted = FittedPFA(*self._state(PFAResults), PrincipalFactors(self._problem))
        for doubt in fitted.doubts():
            warn(doubt)
        return PFAResults(self, fitted)


pfa = PFA.from_formula
