"""The results of tests of linear hypotheses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from influmodels._checks import probability
from influmodels._types import Floats
from influmodels.algebra.hypotheses import critical_value, two_sided_p
from influmodels.reporting.summary import Summarised, Summary, Table


@dataclass(frozen=True, eq=False, repr=False)
class ContrastTest(Summarised):
    """A t or normal test of each line of a hypothesis.

    Attributes
    ----------
    effect, sd, tvalue : ndarray
        Each combination's estimate, its standard error and its statistic.
    pvalue : ndarray
        Two-sided; without dimensions for a single line, as in statsmodels.
    df_denom : float or None
        The degrees of freedom, or None for a normal test.
    """

    effect: Floats
    sd: Floats
    tvalue: Floats
    df_denom: float | None

    @property
    def statistic(self) -> Floats:
        """The same as `tvalue`."""
        return self.tvalue

    @property
    def pvalue(self) -> Floats:
        """The two-sided p-values."""
        return np.squeeze(two_sided_p(self.tvalue, self.df_denom))

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The lower and upper confidence limits of each effect, at level 1 − `alpha`."""
        margin = critical_value(probability("alpha", alpha), self.df_denom) * self.sd
        return np.column_stack([self.effect - margin, self.effect + margin])

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects with their errors, tests and confidence limits at level 1 − `alpha`."""
        letter = "z" if self.df_denom is None else "t"
        lower, upper = self.conf_int(alpha).T
        columns = {
            "coef": self.effect,
            "std err": self.sd,
            letter: self.tvalue,
            f"P>|{letter}|": np.atleast_1d(self.pvalue),
            f"[{alpha / 2:g}": lower,
            f"{1 - alpha / 2:g}]": upper,
        }
        return pd.DataFrame(columns, index=[f"c{j}" for j in range(len(lower))])

    def summary(self) -> Summary:
        """`summary_frame` as a printable table."""
        return Summary("Test of each restriction", tables=[Table(self.summary_frame())])


@dataclass(frozen=True, eq=False, repr=False)
class JointTest(Summarised):
    """A Wald test of all lines of a hypothesis together.

    Attributes
    ----------
    statistic, pvalue : float
    df_num : int
        The number of independent restrictions.
    df_denom : float or None
        None where the statistic is χ² rather than F.
    """

    statistic: float
    pvalue: float
    df_num: int
    df_denom: float | None
    _notes: tuple[str, ...] = ()

    @property
    def fvalue(self) -> float:
        """The statistic in its F form."""
        return self.statistic / self.df_num if self.df_denom is None else self.statistic

    def summary(self) -> Summary:
        """The statistic, its distribution and its p-value."""
        law = f"χ²({self.df_num})"
        if self.df_denom is not None:
            law = f"F({self.df_num}, {self.df_denom:g})"
        facts = [(law, self.statistic), ("p-value", f"{self.pvalue:.4g}")]
        return Summary("Wald test", facts, notes=self._notes)
