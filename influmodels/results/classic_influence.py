"""The textbook measures of one-response least squares, under statsmodels' names."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.diagnostics.fitted import OwnPlot
from influmodels.diagnostics.influence import Influence


class ClassicInfluence(Influence):
    """As in statsmodels these are arrays in row order, and ignore the fit's `cov_type`."""

    @property
    def cooks_distance(self) -> tuple[Floats, Floats]:
        """Cook's distances, and their upper tails under F(k, `df_resid`), which are no test."""
        distance = self._column("cooks_d", "cooks_distance")
        return distance, scipy.special.fdtrc(self._n_coefficients, self.results.df_resid, distance)

    @property
    def hat_matrix_diag(self) -> Floats:
        """The leverages."""
        return self._column("hat_diag", "hat_matrix_diag")

    @property
    def dfbeta(self) -> Floats:
        """`changes()` as an array."""
        return np.asarray(self.changes().to_numpy())

    @property
    def dfbetas(self) -> Floats:
        """The changes over their standard errors, with σ estimated without the row."""
        return np.column_stack([self._column(f"dfb_{n}", "dfbetas") for n in self._analysis.names])

    @property
    def dffits(self) -> tuple[Floats, float]:
        """The scaled change of each row's own fitted value, and the customary cut-off 2√(k/n)."""
        cut_off = 2 * np.sqrt(self._n_coefficients / self.results.nobs)
        return self._column("dffits", "dffits"), float(cut_off)

    @property
    def resid_studentized_internal(self) -> Floats:
        """The residuals over their standard errors."""
        return self._column("standard_resid", "resid_studentized_internal")

    @property
    def resid_studentized_external(self) -> Floats:
        """The same with σ estimated without the row."""
        return self._column("student_resid", "resid_studentized_external")

    @property
    def resid_press(self) -> Floats:
        """Each response minus its prediction from the fit without its row."""
        defined = ~np.isnan(self._column("standard_resid", "resid_press"))
        return np.where(defined, self._prediction_errors(), np.nan)

    @property
    def cov_ratio(self) -> Floats:
        """The determinant of the estimates' covariance without each row, over that with it."""
        internal = self._column("standard_resid", "cov_ratio")
        with np.errstate(divide="ignore", invalid="ignore"):
            variance = (internal / self.resid_studentized_external) ** 2
            if self._analysis.fitted.problem.scale is None:
                df = self.results.df_resid
                variance[internal == 0] = np.divide(df, df - 1)
            else:
                variance[internal == 0] = 1.0
            return np.asarray(variance**self._n_coefficients / self._determinant_ratio())

    def _determinant_ratio(self) -> Floats:
        """Of the design's Gram matrix without each row, over that with it."""
        return 1 - self.hat_matrix_diag

    @abstractmethod
    def _prediction_errors(self) -> Floats: ...

    @property
    def _n_coefficients(self) -> float:
        return float(self.results.nobs - self.results.df_resid)

    @cached_property
    def _table(self) -> pd.DataFrame:
        return self.summary_frame()

    def _column(self, column: str, name: str) -> Floats:
        if len(self._analysis.fitted.sample.y_names) > 1 or column not in self._table:
            raise InflumodelsError(
                f"{name} is for the single rows of a least-squares fit of one response. "
                "Use summary_frame() and changes()."
            )
        return np.array(self._table[column], dtype=float)


def classic_columns(
    terms: Sequence[str],
    dfbetas: Floats,
    cooks: Floats,
    internal: Floats,
    external: Floats,
    leverage: Floats,
    redundancy: Floats,
) -> dict[str, Floats]:
    """statsmodels' columns of the summary frame, in its order."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pull = np.sqrt(leverage / redundancy)
        return {
            **{f"dfb_{name}": line for name, line in zip(terms, dfbetas, strict=True)},
            "cooks_d": cooks,
            "standard_resid": internal,
            "hat_diag": leverage,
            "dffits_internal": internal * pull,
            "student_resid": external,
            "dffits": external * pull,
        }


def leverage_plot(
    residual: Callable[[pd.DataFrame], Any] = itemgetter("student_resid"),
    label: str = "studentized residual",
) -> OwnPlot:
    """`residual` takes the summary frame."""

    def draw(frame: pd.DataFrame, ax: Any) -> Any:
        from influmodels.reporting.plots import leverage_residual

        values = frame["hat_diag"], residual(frame), frame["distance"]
        return leverage_residual(*values, ylabel=label, ax=ax)

    return OwnPlot("A row is influential when both its leverage and its residual are large.", draw)
