"""Total least squares and the other straight-line fits with errors in the predictors."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from influmodels._checks import choice, known_keywords, positive
from influmodels._errors import InflumodelsError, listing, warn
from influmodels._types import Floats, Ints
from influmodels.algebra.basis import spans_constant, too_few_rows
from influmodels.algebra.covariance import Covariance, CovarianceType, jackknife_covariance
from influmodels.data import sample as samples
from influmodels.engine.deletion import ALL, Deletions
from influmodels.models.tls.arguments import error_variances
from influmodels.models.tls.maths.errors_in_variables import ErrorsInVariables, ErrorsProblem
from influmodels.models.tls.maths.tls import TotalLeastSquares
from influmodels.models.tls.maths.york import York
from influmodels.reporting.summary import Summary
from influmodels.results.regression import RegressionModel, RegressionResults

# Under this margin `fit` warns; `summary` does so as soon as chance could account for it.
_NARROW_MARGIN = 0.02


class TLS(RegressionModel):
    """A linear fit with errors in the predictors too: orthogonal, Deming or York regression.

    Parameters
    ----------
    endog, exog : array_like
        The response and the design, which gets no intercept added.
    exact : str or list of str, optional
        Terms measured without error. The intercept and categorical terms always are.
    sd : mapping, optional
        A variable's error s.d.: a number, or per row a column name or an array. A variable that
        is not named gets 1, and 0 means exact. The fit depends on these ratios, so on units.
    scale : float, optional
        1 if the s.d. are known in full rather than as ratios. By default it is estimated.
    weights, subset, missing
        As for `GLS`.
    """

    _title = "Total least squares"
    _problem: ErrorsProblem

    @known_keywords
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        exact: Any = None,
        sd: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> None:
        self._sample = samples.from_arrays(endog, exog, weights, subset, missing)
        self._configure(exact, sd, scale)

    @classmethod
    @known_keywords
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        exact: Any = None,
        sd: Any = None,
        scale: float | None = None,
        weights: Any = None,
        subset: Any = None,
        missing: str = "drop",
    ) -> Self:
        """A linear fit with errors in the predictors too, from a formula.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x1 + x2"``.
        data : DataFrame
        exact, sd, scale, weights, subset, missing
            As for `TLS`.

        Returns
        -------
        TLS
        """
        model = cls.__new__(cls)
        reserved = list(sd.values()) if isinstance(sd, Mapping) else []
        model._sample = samples.from_formula(
            formula, data, weights, subset, missing, reserved=reserved
        )
        model._configure(exact, sd, scale)
        return model

    @known_keywords
    def fit(self, *, cov_type: str = "nonrobust", use_t: bool | None = None) -> "TLSResults":
        """Estimate the coefficients.

        Parameters
        ----------
        cov_type : {"nonrobust", "jackknife"}
            Large-sample errors under the assumed error model, or the jackknife's.
        use_t : bool, optional
            By default true only for a nonrobust covariance with an estimated scale.

        Returns
        -------
        TLSResults
        """
        choice("cov_type", cov_type, ("nonrobust", "jackknife"))
        problem = self._problem
        n, k = problem.x.shape
        if n < k + (problem.scale is None):
            raise too_few_rows(n, k)
        estimator = TotalLeastSquares(problem) if problem.variances.ndim == 1 else York(problem)
        results = TLSResults(self, estimator, CovarianceType(cov_type), use_t)
        if estimator.margin < _NARROW_MARGIN:
            warn(results._margin_note())
        if cov_type == "jackknife":
            results.cov_params()  # so that a row which the fit cannot lose is refused now
        return results

    def _configure(self, exact: Any, sd: Any, scale: Any) -> None:
        self._require_one_response()
        sample = self._sample
        self._problem = ErrorsProblem(
            sample.x,
            sample.y[:, 0],
            sample.weights,
            error_variances(sample, exact, sd),
            [*sample.x_names, *sample.y_names],
            None if scale is None else positive("scale", scale),
        )


class TLSResults(RegressionResults):
    """A fitted `TLS`. `params`, `bse`, `tvalues` and `pvalues` are Series by term."""

    _estimator: ErrorsInVariables

    @property
    def df_resid(self) -> int:
        """The rows less the coefficients."""
        return self._estimator.df_resid

    @property
    def df_model(self) -> int:
        """The coefficients, not counting a constant."""
        return len(self._names) - spans_constant(self._estimator.basis.q, self._estimator.noise)

    @property
    def scale(self) -> float:
        """The factor on the error variances: as given, or else `reduced_chi2`."""
        return self._estimator.scale

    @property
    def reduced_chi2(self) -> float:
        """The minimised criterion over `df_resid`: near 1 where the s.d. are right."""
        return self._estimator.chi2 / (self.df_resid or np.nan)

    @property
    def true_values(self) -> pd.DataFrame:
        """The estimated error-free design and response: the nearest points of the fitted plane."""
        values, names = self._estimator.true_values(), self._estimator.problem.names
        return pd.DataFrame(values, index=self._sample.labels, columns=names)

    @known_keywords
    def summary(self, alpha: float = 0.05) -> Summary:
        """The fit in tables, with confidence limits at level 1 − `alpha`."""
        facts = [*self._row_facts(), ("Df residuals", self.df_resid)]
        facts += [("Covariance type", self.cov_type), ("Reduced χ²", self.reduced_chi2)]
        known = self._estimator.problem.scale
        facts.append(("Scale", "estimated" if known is None else f"{known:g} (known)"))
        notes = [self._assumption_note()]
        if self.cov_type == "nonrobust":
            notes.append("Standard errors are large-sample approximations.")
        if shared := self._shared_variables():
            notes.append(
                f"{listing(shared)} enters several columns, whose errors are taken as independent."
            )
        if self._estimator.margin < max(_NARROW_MARGIN, min(0.25, 2 / np.sqrt(self.nobs))):
            notes.append(f"Warning: {self._margin_note()}")
        return Summary(self._heading(), facts, tables=self._coefficient_tables(alpha), notes=notes)

    def _estimate_covariance(self) -> Covariance:
        if self.cov_type == "nonrobust":
            return Covariance(self._estimator.cov_root(), self.df_resid)
        deletions = Deletions(self._estimator)
        found = deletions.evaluate(deletions.units.singles(), ALL)
        if found.failed.any():
            raise InflumodelsError(
                "The jackknife needs a fit without each row, and there is none without row "
                f"{listing(self._sample.labels[found.failed])}."
            )
        return jackknife_covariance(found.change, self.df_resid)

    def _free_moves(self) -> Floats:
        return self._estimator.basis.to_coef

    def _without(self, keep: Ints, estimator: ErrorsInVariables) -> Self:
        return type(self)(self.model._take(keep), estimator, self._kind, self.use_t)

    def _assumption_note(self) -> str:
        problem = self._estimator.problem
        spreads = np.sqrt(np.atleast_2d(problem.variances))
        noisy = problem.noisy
        names = np.array(problem.names, dtype=object)
        sizes = [
            f"{low:.4g}" if low == high else f"{low:.3g} to {high:.3g} by row"
            for low, high in zip(spreads.min(axis=0), spreads.max(axis=0), strict=True)
        ]
        ratio = " : ".join(size for size, used in zip(sizes, noisy, strict=True) if used)
        exact = f" Exact: {', '.join(names[~noisy])}." if not noisy.all() else ""
        return (
            f"Assumed ratio of error s.d., {' : '.join(names[noisy])} = {ratio}.{exact} "
            "The fit depends on this ratio, and so on the units; set it with sd."
        )

    def _margin_note(self) -> str:
        return (
            "The problem is close to having no solution: in some direction the assumed errors "
            f"account for {1 - self._estimator.margin:.1%} of the predictors' spread, so the "
            "estimates are unstable and their errors unreliable."
        )

    def _shared_variables(self) -> list[str]:
        noisy = self._estimator.problem.noisy
        uses: Counter[str] = Counter()
        for term in self._sample.terms:
            uses.update(dict.fromkeys(term.variables, int(noisy[term.columns].sum())))
        return [name for name, count in uses.items() if count > 1]


tls = TLS.from_formula
