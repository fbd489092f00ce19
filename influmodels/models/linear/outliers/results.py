"""What the outlier tests return."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._errors import counted, listing
from influmodels.reporting.summary import Summarised, Summary, Table

_MOST_LINES = 30


@dataclass(frozen=True, eq=False, repr=False)
class GlobalTest(Summarised):
    """The test of whether the residuals are as small as the known covariance says.

    Attributes
    ----------
    statistic : float
        The weighted sum of squared residuals over the known scale: χ² if the model holds.
    df : int
    pvalue : float
        The upper tail.
    """

    statistic: float
    df: int
    pvalue: float
    _notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The statistic, and the verdict at the 5% level."""
        ratio = np.sqrt(self.statistic / self.df)
        facts = [(f"χ²({self.df})", self.statistic), ("p-value", f"{self.pvalue:.4g}")]
        facts.append(("Observed / assumed s.d.", ratio))
        sizes = f"the residuals are {ratio:.3g} times as large as the assumed variances predict"
        if self.pvalue < 0.05:
            findings = [
                f"The global test rejects the model at the 5% level (p = {self.pvalue:.3g}): "
                f"{sizes}. There may be a blunder, a missing term or a variance set too low."
            ]
        else:
            findings = [
                f"The global test does not reject the model at the 5% level "
                f"(p = {self.pvalue:.3g}): {sizes}."
            ]
        if scipy.special.chdtr(self.df, self.statistic) < 0.025:
            findings.append("Residuals this small suggest that the variances are set too high.")
        return Summary("Global test", facts, findings, notes=self._notes)


@dataclass(frozen=True, eq=False, repr=False)
class SuspectTest(Summarised):
    """The joint test of whether some observations have means of their own.

    Attributes
    ----------
    statistic, pvalue : float
        χ² at a known scale, and otherwise F.
    df : int
        The number of suspect values.
    df_denom : float or None
        None where the statistic is χ².
    results
        The fit with the suspects freed.
    frame : DataFrame
        For each suspect value: ``shift`` (observed minus what the others predict), its standard
        error ``se``, and ``outlier``, by Scheffé's simultaneous limit.
    """

    statistic: float
    df: int
    df_denom: float | None
    pvalue: float
    results: Any
    frame: pd.DataFrame
    _alpha: float
    _limit: float
    _notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The verdict, and each suspect's shift."""
        law = f"χ²({self.df})" if self.df_denom is None else f"F({self.df}, {self.df_denom:g})"
        facts = [(law, self.statistic), ("p-value", f"{self.pvalue:.4g}")]
        facts.append(("Scheffé limit, |shift| / se", self._limit))
        level = f"at the {100 * self._alpha:g}% level (p = {self.pvalue:.3g})"
        verdict = f"The suspects are compatible with the other observations {level}."
        if self.pvalue < self._alpha:
            guilty = self.frame.index[self.frame["outlier"]].tolist()
            verdict = f"The suspects disagree with the other observations {level}. " + (
                f"Scheffé's limit puts that down to {listing(guilty)}."
                if guilty
                else "No single one passes Scheffé's limit."
            )
        return Summary("Test of suspects", facts, [verdict], [Table(self.frame)], self._notes)


@dataclass(frozen=True, eq=False, repr=False)
class Snooping(Summarised):
    """What repeated testing removed.

    Attributes
    ----------
    rows : list
        The removed rows' labels, in order of removal; (row, response) pairs where `MVOLS` has
        a `response_cov`.
    positions : list of int
        The places of those rows among the rows of the fit that was tested.
    inseparable : list of tuple
        Sets that hold an error which the data cannot assign to one member. They are not removed.
    results
        The fit without `rows`.
    """

    rows: list[Any]
    positions: list[int]
    inseparable: list[tuple[Any, ...]]
    results: Any
    _alpha: float
    _steps: pd.DataFrame
    _ending: str
    _notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The verdict, and the test at each step."""
        facts = [("Level of each test", f"{self._alpha:g}"), ("Removed", len(self.rows))]
        findings = []
        if self.rows:
            findings.append(
                f"Removed {counted(len(self.rows), 'observation')}: {listing(self.rows)}."
            )
        findings += [
            f"There is an error among {listing(tied)}, but they share one test, so the data "
            "cannot say which is wrong. They stay in the fit; measure them again."
            for tied in self.inseparable[:_MOST_LINES]
        ]
        title = "Steps"
        if len(self._steps) > _MOST_LINES:
            title = f"The first {_MOST_LINES} of {len(self._steps):,} steps"
        tables = [Table(self._steps.head(_MOST_LINES), title)] if len(self._steps) else []
        return Summary("Data snooping", facts, [*findings, self._ending], tables, self._notes)
