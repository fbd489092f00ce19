"""Tests of whole terms, and of one least-squares fit against a smaller one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._checks import flag
from influmodels._errors import InflumodelsError, show, warn
from influmodels._types import Floats
from influmodels.algebra.hypotheses import Untestable
from influmodels.data.sample import Sample
from influmodels.reporting.summary import Summarised, Summary, Table
from influmodels.results.hypothesis_tests import JointTest


@dataclass(frozen=True, eq=False, repr=False)
class TermTests(Summarised):
    """A Wald test of each term.

    Attributes
    ----------
    table : DataFrame
        By term: ``statistic``, ``pvalue``, ``df_constraint`` and, for F tests, ``df_denom``.
    """

    table: pd.DataFrame

    @property
    def statistic(self) -> Floats:
        """F, or χ² where the fit does not use t."""
        return np.array(self.table["statistic"])

    @property
    def pvalues(self) -> Floats:
        """The terms' p-values."""
        return np.array(self.table["pvalue"])

    def summary_frame(self) -> pd.DataFrame:
        """`table` with statsmodels' headings."""
        law = "F" if "df_denom" in self.table else "chi2"
        headings = [law, f"P>{law}", "df constraint", "df denom"]
        return self.table.set_axis(headings[: self.table.shape[1]], axis=1)

    def summary(self) -> Summary:
        """`summary_frame` as a printable table."""
        note = "Each term is tested in the fit's coding, with all the other terms in the model."
        if not self.table["df_constraint"].all():
            note += " A term without degrees of freedom has no test: the others make up for it."
        return Summary("Wald test of each term", tables=[Table(self.summary_frame())], notes=[note])


def term_tests(
    sample: Sample, test: Callable[[Any], JointTest], skip_single: Any, extra: Any, combine: Any
) -> TermTests:
    terms = [(term.name, sample.term_lines([term])) for term in sample.terms]
    least = 2 if flag("skip_single", skip_single) else 0
    hypotheses = [(name, lines) for name, lines in terms if len(lines) >= least]
    for part in [combine] if isinstance(combine, str) else combine or ():
        if not (holding := [term for term in sample.terms if str(part) in term.name]):
            raise InflumodelsError(f"combine_terms: no term's name holds {show(part)}.")
        hypotheses.append((part, sample.term_lines(holding)))
    for pair in extra or ():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InflumodelsError("extra_constraints must be a list of (name, hypothesis) pairs.")
        hypotheses.append((pair[0], pair[1]))
    names, lines = [], []
    for name, hypothesis in hypotheses:
        try:
            lost = isinstance(hypothesis, np.ndarray) and not hypothesis.size
            found = JointTest(np.nan, np.nan, 0, None) if lost else test(hypothesis)
        except Untestable:
            warn(f"The constraints already decide {show(name)}, so it has no test.")
            continue
        names.append(name)
        lines.append((found.statistic, found.pvalue, found.df_num, found.df_denom))
    table = pd.DataFrame(lines, names, ["statistic", "pvalue", "df_constraint", "df_denom"])
    return TermTests(table if table["df_denom"].notna().any() else table.drop(columns="df_denom"))


def nested_f_test(full: Any, restricted: Any) -> tuple[float, float, float]:
    """Both have `ssr`, `df_resid`, `nobs`, `resid` and `fittedvalues`, as in statsmodels."""
    if np.ndim(getattr(restricted, "ssr", [])):
        raise InflumodelsError("restricted must be a fitted linear model of one response.")
    if restricted.nobs != full.nobs:
        raise InflumodelsError(
            f"The fits have {full.nobs:,} and {restricted.nobs:,.0f} rows. Fit both to the same "
            "rows: missing values may have dropped some from one."
        )
    ours, theirs = (np.sort(np.asarray(fit.resid + fit.fittedvalues)) for fit in (full, restricted))
    if np.abs(ours - theirs).max() > 1e-9 * np.abs(ours).max():
        raise InflumodelsError("The fits have different responses, so neither holds the other.")
    df = float(restricted.df_resid - full.df_resid)
    if df <= 0 or restricted.ssr < full.ssr * (1 - 1e-9):
        raise InflumodelsError("restricted must be nested in this fit, with fewer coefficients.")
    if {full.cov_type, getattr(restricted, "cov_type", "nonrobust")} != {"nonrobust"}:
        warn("compare_f_test assumes equal variances. For a robust test use f_test.")
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.divide(max(restricted.ssr - full.ssr, 0.0) / df * full.df_resid, full.ssr)
    return float(statistic), float(scipy.special.fdtrc(df, full.df_resid, statistic)), df
