"""The outlier tests of a fit in a few sentences, for the report."""

import numpy as np

from influmodels._errors import counted, listing
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.outliers.tables import model_notes, outlier_table, run_global_test
from influmodels.reporting.summary import Summary, Table

_ALPHA = 0.05
_MOST_LINES = 10


def outlier_findings(fitted: FittedLinear) -> Summary | None:
    """The global test and the rows that Bonferroni's test rejects; None if there is no test."""
    frame, doubts = outlier_table(fitted, "bonf", _ALPHA)
    if frame["unadj_p"].isna().all():
        return None
    findings: list[str] = []
    tables = []
    if fitted.fit.problem.scale is not None:
        findings += run_global_test(fitted).summary().findings
    rejected = frame[frame["bonf(p)"] < _ALPHA].sort_values(
        "student_resid", key=np.abs, ascending=False, kind="stable"
    )
    level = f"at the {_ALPHA:.0%} level, allowing for {counted(frame['unadj_p'].count(), 'test')}"
    if len(rejected):
        findings.append(
            f"The outlier test rejects {counted(len(rejected), 'observation')} {level}: "
            f"{listing(rejected.index.tolist())}."
        )
        tables.append(Table(rejected.head(_MOST_LINES), "Rejected observations, worst first"))
    else:
        findings.append(f"The outlier test rejects no observation {level}.")
    if len(rejected) > 1:
        sizes = np.abs(rejected["student_resid"].to_numpy())
        tied = rejected.index[np.isclose(sizes, sizes[0], rtol=1e-9)].tolist()
        worst = f"The worst is {listing(tied)}."
        if len(tied) > 1:
            worst = f"The tests of {listing(tied)} are equal, so none of them is the worst."
        findings.append(
            f"{worst} One blunder can make good observations fail too; snoop() removes one at a "
            "time and tests again."
        )
    return Summary("Outlier tests", (), findings, tables, [*doubts, *model_notes(fitted)])
