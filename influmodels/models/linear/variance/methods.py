"""Variance components of the linear models."""

from typing import Any

from influmodels._checks import flag, known_keywords
from influmodels.models.linear.results import LinearResults
from influmodels.models.linear.variance.estimation import estimate_components
from influmodels.models.linear.variance.results import VarianceComponents


class VarianceEstimation(LinearResults):
    """Variance components of the linear models."""

    @known_keywords
    def minque(
        self,
        components: Any = None,
        by: Any = None,
        random: Any = None,
        prior: Any = None,
        iterate: bool = False,
    ) -> VarianceComponents:
        """Estimate the θ of a covariance θ₁V₁ + θ₂V₂ + … by MINQUE, or iterate it to REML.

        Parameters
        ----------
        components : mapping, optional
            From a name to Vᵢ: a dense or sparse matrix over the rows, or its diagonal as a
            vector or a column's name. For `MVOLS`, responses × responses. Alone, this is the
            whole list; with `by` or `random` it adds to theirs.
        by : str or array_like, optional
            One error variance for each level, as a factor on the model's own variances
            (`sigma`, `weights` and a known `scale`). Without it that factor is ``residual``.
        random : str, array_like or list of them, optional
            A random intercept for each of these groupings, nested or crossed. ``"a:b"`` has a
            group for each pair of labels.
        prior : mapping, optional
            The assumed θ₀, by name. A component that is not named gets 1.
        iterate : bool
            Repeat the step to the REML estimate, in which no variance is below zero.

        Returns
        -------
        VarianceComponents
        """
        asked = components, by, random, prior, flag("iterate", iterate)
        return VarianceComponents(estimate_components(self._fitted, *asked))
