"""The summary of an influence analysis, and the table of its suspects."""

from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import muted
from influmodels._types import Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.suspects import Suspects
from influmodels.diagnostics.tables import Findings, with_summary
from influmodels.diagnostics.verdict import Verdict
from influmodels.diagnostics.wording import labels_text, named
from influmodels.engine.protocol import Status
from influmodels.engine.search.selection import smallest
from influmodels.reporting.summary import Summary, Table

COMPARISON = "The fit with and without the suspects"
_SHOWN, _COMPARED = 5, 12
_EFFECT = "effect is the distance against the fit without them, which an outlier cannot inflate."


def suspects_frame(analysis: Analysis, alpha: float) -> Findings:
    suspects = analysis.suspects(alpha)
    sets = [line.suspect.units for line in suspects.lines]
    columns = {
        "rows": pd.Series([tuple(analysis.labels[units].tolist()) for units in sets], dtype=object),
        "positions": pd.Series([tuple(units.tolist()) for units in sets], dtype=object),
    }
    frame = pd.concat([pd.DataFrame(columns), _measures(suspects, len(sets))], axis=1)
    tables = [_suspects_table(analysis, suspects, len(sets))]
    return with_summary(
        frame, Summary("What stands out", (), (), tables, [_EFFECT, *suspects.scope])
    )


def summarise(analysis: Analysis, targets: Any = None) -> Summary:
    fitted, noun = analysis.fitted, analysis.noun
    chosen = fitted.chosen_targets(targets)
    if fitted.estimator.iterative and fitted.tests() is not None:
        analysis.changes  # noqa: B018 (first, so that one round of refits serves every table)
    frame, status = analysis.row_table()
    leading = smallest(-frame["distance"].to_numpy(), _SHOWN)
    verdict, tables = Verdict(analysis, chosen, targets is not None), []
    suspects = verdict.suspects
    pairs = analysis.leading_pairs if len(leading) > 1 and analysis.has_quick_pairs else frame[:0]
    with muted():
        findings = verdict.findings(frame["distance"].to_numpy(), status, pairs)
        if suspects.lines:
            tables.append(_suspects_table(analysis, suspects, 2 * _SHOWN))
        if (
            suspects.lines
            and (compared := verdict.comparison(suspects.members, chosen)) is not None
        ):
            table = compared.table(COMPARISON)
            lines = compared.order[
                np.argsort(~np.isin(chosen, verdict.spoken)[compared.order], kind="stable")
            ]
            lines = np.sort(lines[: len(chosen) if verdict.asked else _COMPARED])
            tables.append(Table(table.frame.iloc[lines], table.title))
    shown = [c for c in ("distance", "hat_diag", "student_resid", "swapped") if c in frame]
    if len(leading):
        tables.append(Table(frame[shown].iloc[leading], f"Most influential {noun}s"))
    notes = [fitted.distance_meaning, *[_EFFECT] * bool(suspects.lines), *suspects.scope]
    if len(pairs):
        names = [labels_text(analysis.labels[list(pair)]) for pair in pairs["positions"]]
        columns = (
            pairs.drop(columns="positions").assign(rows=names).rename(columns={"rows": f"{noun}s"})
        )
        tables.append(Table(columns.head(_SHOWN), "Most influential pairs", index=False))
        notes.append(
            "masking is a pair's move over the sum of its members' own; exact tells whether the "
            "search proved the rank."
        )
    findings += fitted.doubts()
    notes += [*fitted.influence_notes(), *_table_notes(analysis, frame, status)]
    heading = fitted.heading()
    facts = [(f"{noun.capitalize()}s", analysis.units.count), ("Suspects", len(suspects.members))]
    return Summary(
        f"Influence on {heading[0].lower()}{heading[1:]}", facts, findings, tables, notes
    )


def _measures(suspects: Suspects, most: int) -> pd.DataFrame:
    lines = suspects.lines[:most]
    return pd.DataFrame(
        {
            "distance": np.array([line.distance for line in lines], dtype=float),
            "effect": np.array([line.effect for line in lines], dtype=float),
            "reason": pd.Series([line.suspect.reason for line in lines], dtype=object),
        }
    )


def _suspects_table(analysis: Analysis, suspects: Suspects, most: int) -> Table:
    frame = _measures(suspects, most)
    names = [labels_text(analysis.labels[line.suspect.units]) for line in suspects.lines[:most]]
    frame.insert(0, f"{analysis.noun}s", pd.Series(names, dtype=object))
    title = "Suspects" + f", the first {most} of {len(suspects.lines):,}" * (
        most < len(suspects.lines)
    )
    return Table(frame, title, {"distance": ".4g", "effect": ".4g"}, index=False)


def _table_notes(analysis: Analysis, frame: pd.DataFrame, status: Ints) -> list[str]:
    notes = []
    if "exact" in frame and (marked := np.count_nonzero(~frame["exact"])):
        notes.append(
            f"{marked:,} of the {len(frame):,} distances are approximate: they are not known to "
            "equal a refit. The column exact of summary_frame() marks them."
        )
    if (swapped := status == Status.SWAPPED).any():
        notes.append(
            f"Deleting {named(analysis.noun, analysis.labels[swapped], 'or')} swaps components, "
            "whose changes then compare different directions."
        )
    return notes
