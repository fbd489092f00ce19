"""The distributions behind the outlier tests: tails, critical values and detectable sizes."""

from dataclasses import dataclass

import numpy as np
import scipy

from influmodels._errors import InflumodelsError, show
from influmodels._types import Floats
from influmodels.algebra.hypotheses import critical_value, two_sided_p

POWER = 0.8
_BONFERRONI = ("b", "bonf", "bonferroni")


@dataclass(frozen=True)
class ShiftLaw:
    """The null law of `count` shifts, each with `width` components of unknown covariance.

    `df` belongs to the variance estimate without the shifts, and is None for a known variance.
    With one component or one shift the F law is exact; otherwise it is Rao's (1951), for Wilks' Λ.
    """

    count: int
    width: int
    df: int | None

    @property
    def df_num(self) -> int:
        return self.count * self.width

    @property
    def df_denom(self) -> float | None:
        if self.df is None:
            return None
        df = self._rao * (self.df - (self.width - self.count + 1) / 2) - self.df_num / 2 + 1
        return int(df) if df.is_integer() else df

    def test(self, standardised: Floats) -> tuple[float, float]:
        """χ² or F, and its p-value, from count × width shifts of unit estimated covariance."""
        if self.df is None or self.df_denom is None:
            statistic = float((standardised**2).sum())
            return statistic, float(scipy.special.chdtrc(self.df_num, statistic))
        roots = np.linalg.svd(standardised, compute_uv=False) ** 2 / self.df
        statistic = float(np.expm1(np.log1p(roots).sum() / self._rao)) * self.df_denom / self.df_num
        return statistic, float(scipy.special.fdtrc(self.df_num, self.df_denom, statistic))

    def scheffe(self, alpha: float) -> float:
        """The standard errors by which one shift alone makes the joint test reject."""
        if self.df is None or self.df_denom is None:
            return float(np.sqrt(scipy.special.chdtri(self.df_num, alpha)))
        unexplained = scipy.special.betaincinv(self.df_denom / 2, self.df_num / 2, alpha)
        return float(np.sqrt(self.df * np.expm1(-self._rao * np.log(unexplained))))

    def tail(self, student: Floats) -> Floats:
        """The p-values of single shifts, from their studentized sizes."""
        if self.df is None or self.df_denom is None:
            return two_sided_p(student, None)
        return f_tail(student**2 / self.df, self.width, int(self.df_denom))

    def detectable(self, alpha: float) -> float:
        """The size of a single shift, in true standard errors, that is found with `POWER`."""
        if alpha >= POWER:
            return 0.0
        if self.df is None or self.df_denom is None:
            return critical_value(alpha, None) + float(scipy.special.ndtri(POWER))
        limit = self.scheffe(alpha) ** 2 / self.df
        # So far out only the variance estimate is random, and SciPy's search gives up.
        if (far := limit * scipy.special.chdtri(self.df_denom, 1 - POWER)) > 9000:
            return float(np.sqrt(far))
        f = limit * self.df_denom / self.width
        return float(np.sqrt(scipy.special.ncfdtrinc(self.width, self.df_denom, 1 - POWER, f)))

    @property
    def _rao(self) -> float:
        if min(self.count, self.width) == 1:
            return 1.0
        return float(np.sqrt((self.df_num**2 - 4) / (self.count**2 + self.width**2 - 5)))


def adjust(pvalues: Floats, method: str, alpha: float) -> Floats:
    """p-values adjusted for multiplicity. NaN stays NaN and does not count as a test."""
    tested = ~np.isnan(pvalues)
    if isinstance(method, str) and method.lower() in _BONFERRONI:
        # statsmodels would sort the values first, and takes longer to import than a large fit.
        return np.asarray(np.minimum(pvalues * tested.sum(), 1.0))
    from statsmodels.stats.multitest import multipletests, multitest_alias

    if not isinstance(method, str) or method.lower() not in multitest_alias:
        raise InflumodelsError(
            "method must be one that statsmodels' multipletests takes, such as 'bonf', 'sidak', "
            f"'holm' or 'fdr_bh', not {show(method)}."
        )
    adjusted = pvalues.copy()
    if tested.any():
        with np.errstate(divide="ignore"):  # a p-value of exactly 1
            adjusted[tested] = multipletests(pvalues[tested], alpha, method)[1]
    return adjusted


def f_tail(odds: Floats, df_num: int, df_denom: int) -> Floats:
    """P(F > odds · df_denom/df_num), as a t tail plus a positive term for every two of df_num."""
    odds = np.minimum(odds, 1e300)
    a, first = df_denom / 2, df_num % 2 / 2
    tail = _t_tail(np.sqrt(odds) * np.sqrt(df_denom), df_denom) if first else np.zeros(odds.shape)
    log_total, log_odds = np.log1p(odds), np.log(np.maximum(odds, 1e-300))
    size = np.log(scipy.special.poch(a, first)) - scipy.special.gammaln(first + 1)
    for b in np.arange(first, df_num / 2):
        tail += np.exp(size + b * log_odds - (a + b) * log_total)
        size += np.log((a + b) / (b + 1))
    return np.asarray(np.minimum(tail, 1.0))


def _t_tail(t: Floats, df: int) -> Floats:
    """Two-sided. SciPy's function costs as much as a fit of that many rows.

    With many degrees of freedom two terms of Hill's (1970) normalising series give 12 digits.
    """
    if df < 10_000:
        return two_sided_p(t, df)
    y = (df - 0.5) * np.log1p(np.minimum(t * t, 100.0) / df)
    b = 48 * (df - 0.5) ** 2
    tail = two_sided_p(np.sqrt(y) * (1 + (y + 3) / b), None)
    far = np.abs(t) > 10
    tail[far] = two_sided_p(t[far], df)
    return tail
