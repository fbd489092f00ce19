"""The findings as text."""

from collections.abc import Iterator

import pandas as pd

from influmodels.cli import layout
from influmodels.cli.analysis import Findings, subsets_title, worst_first

_FEWEST_LINES, _MOST_LINES = 10, 30


def as_text(found: Findings) -> str:
    return "\n\n".join(map(str, _parts(found)))


def _parts(found: Findings) -> Iterator[object]:
    yield layout.paragraph(found.row_naming)
    yield found.results.summary()
    if found.influence is not None:
        yield found.influence.summary(found.args.fragility or None)
    if found.fragility is not None:
        yield found.fragility.summary()
    if found.subsets is not None:
        yield _subsets(found, found.subsets)
    for result in (found.overturn, found.global_test):
        if result is not None:
            yield result.summary()
    if found.outlier_test is not None:
        yield _outlier_test(found.outlier_test, found.args.alpha or 0.05)
    if found.suspect_test is not None:
        yield found.suspect_test.summary()
    if found.snoop is not None:
        yield found.snoop.summary()
        if found.snoop.rows:
            yield "The fit without the removed observations:"
            yield found.snoop.results.summary()
    if found.variance_components is not None:
        yield found.variance_components.summary()
    if found.report is not None:
        yield f"Wrote {found.report}"


def _subsets(found: Findings, frame: pd.DataFrame) -> str:
    args = found.args
    noun = "rows" if args.groups is None else "groups"
    notes = [f"masking above 1 means that the {noun} hide each other."]
    if args.target is not None:
        notes.append("estimate is without the set; change is the full fit's minus that.")
    if not frame["exact"].all():
        notes.append("Where exact is no, the rank is not proven; a longer --time-limit may help.")
    return "\n".join(
        [
            layout.heading(subsets_title(args)),
            layout.sets(frame, noun),
            layout.paragraph(" ".join(notes)),
        ]
    )


def _outlier_test(frame: pd.DataFrame, alpha: float) -> str:
    rejected = int((frame["bonf(p)"] < alpha).sum())
    worst = worst_first(frame)
    shown = worst.head(min(max(rejected, _FEWEST_LINES), _MOST_LINES))
    verdict = (
        f"Bonferroni's test at the {100 * alpha:g}% level rejects {rejected:,} of "
        f"{frame['unadj_p'].count():,} observations."
    )
    if len(shown) < len(frame):
        verdict += f" These are the worst {len(shown)}; --json lists all."
    note = "mdb is the error that the unadjusted test finds with probability 0.8."
    return "\n".join(
        [layout.heading("Outlier test"), layout.paragraph(verdict), layout.table(shown, 4), note]
    )
