"""Principal component analysis, classical and robust."""

from typing import Any, Self

import numpy as np

from influmodels._checks import choice, integer
from influmodels._errors import InflumodelsError, listing, warn
from influmodels.data import sample as samples
from influmodels.models.pca.fitted import FittedPCA, FittedRobustPCA
from influmodels.models.pca.maths.estimator import PrincipalComponents
from influmodels.models.pca.maths.robust_estimator import Downweighting, RobustComponents
from influmodels.models.pca.results import PCAResults, RobustPCAResults
from influmodels.models.scatter.base import ScatterModel
from influmodels.models.scatter.maths.kernels import KERNELS


class PCA(ScatterModel):
    """Principal components of a covariance or correlation matrix.

    Parameters
    ----------
    data : array_like
        One numeric column per variable.
    ncomp : int, optional
        The components to keep. By default the numerical rank.
    standardize : bool
        Analyse the correlations rather than the covariances.
    ddof : int
        The covariance is the weighted mean of squares times n/(n − `ddof`).
    weights, subset, missing
        As for `GLS`.
    """

    _title = "Principal components"

    def __init__(
        self,
        data: Any,
        *,
        ncomp: int | None = None,
        standardize: bool = True,
        ddof: int = 1,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        self._sample = samples.from_arrays(None, data, weights, subset, missing)
        variables = len(self._sample.x_names)
        if ncomp is not None and integer("ncomp", ncomp) > variables:
            raise InflumodelsError(f"ncomp={ncomp} is more than the {variables} variables.")
        self._pose(None if ncomp is None else int(ncomp), standardize, ddof)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        ncomp: int | None = None,
        standardize: bool = True,
        ddof: int = 1,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """Principal components, from a one-sided formula.

        Parameters
        ----------
        formula : str
            Such as ``"x1 + x2 + log(x3)"``, or ``"."`` for every numeric column.
        data : DataFrame
        ncomp, standardize, ddof, weights, subset, missing
            As for `PCA`.
        """
        sample = samples.from_formula(formula, data, weights, subset, missing, one_sided=True)
        return cls(sample, ncomp=ncomp, standardize=standardize, ddof=ddof)

    def fit(
        self, *, method: str = "classical", kernel: str = "parzen", component: int = 1
    ) -> PCAResults:
        """Find the components.

        Parameters
        ----------
        method : {"classical", "robust", "lin"}
            "robust" weights rows down by their robust distance. "lin" is Lin's (2003) method as
            published, which is biased even on clean data.
        kernel : {"parzen", "box", "triangular", "gaussian", "biweight", "epanechnikov"}
            The shape of the weights.
        component : int
            For "lin": the eigenvalue, from 1, whose influence sets the weights.
        """
        choice("method", method, ("classical", "robust", "lin"))
        choice("kernel", kernel, KERNELS)
        rule = Downweighting(method, kernel, integer("component", component) - 1)
        classical = PrincipalComponents(self._problem)
        if rule.component >= classical.rank:
            raise InflumodelsError(f"component must be at most the data's rank, {classical.rank}.")
        state = FittedPCA(*self._state(PCAResults), classical)
        if method != "classical":
            robust = RobustComponents(self._problem, rule, rule.weigh(self._problem, classical))
            state = FittedRobustPCA(*self._state(RobustPCAResults), robust)
        fitted = state.estimator
        if not np.isfinite(fitted.axes).all():
            raise InflumodelsError(
                f"ncomp={fitted.kept} is more than the data's rank, {fitted.rank}: further "
                "components have no variance and no direction."
            )
        if tied := state.tied_names():
            warn(f"The eigenvalues of {listing(tied)} are tied, so their loadings are arbitrary.")
        results: PCAResults = state.results()
        return results


pca = PCA.from_formula
