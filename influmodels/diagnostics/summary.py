"""Says in words what stands out in an influence analysis."""

import numpy as np
import pandas as pd

from influmodels._types import Floats, Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.cut_off import CutOff
from influmodels.engine.deletion import ALL
from influmodels.engine.protocol import Status
from influmodels.reporting.labels import label_text
from influmodels.reporting.summary import Summary, Table

_SHOWN = 5
# A pair is called masked if it moves the fit this many times as far as its rows' own moves add to.
_MASKED = 1.5


def summarise(analysis: Analysis) -> tuple[Summary, int | None]:
    """The summary, and the parameter that the worst unit moves most."""
    frame, status = analysis.row_table()
    distance = frame["distance"].to_numpy()
    cut_off = analysis.cut_off
    order = np.argsort(-np.nan_to_num(distance, nan=-1.0), kind="stable")
    order = order[: np.count_nonzero(~np.isnan(distance))]
    flagged = order[distance[order] > cut_off.value] if cut_off.value is not None else order[:0]
    findings, target = [], None
    if len(order):
        target, effect = _largest_effect(analysis, order[:1])
        worst = _named(analysis, order[:1])
        findings += [
            _verdict(analysis, cut_off, flagged, order, distance),
            f"Without {worst}, {effect}.",
        ]
    findings += analysis.failure_notes(status)
    shown = [c for c in ("distance", "hat_diag", "student_resid", "swapped") if c in frame]
    leading = order[: max(_SHOWN, min(len(flagged), 4 * _SHOWN))]
    table = Table(frame[shown].iloc[leading], f"Most influential {analysis.noun}s")
    tables = [table] if len(leading) else []
    notes = [analysis.fitted.distance_meaning, cut_off.note, *analysis.fitted.influence_notes()]
    notes += analysis.fitted.doubts()
    if "exact" in frame and (marked := np.count_nonzero(~frame["exact"])):
        notes.append(
            f"{marked:,} of the {len(frame):,} distances are approximate: they are not known to "
            "equal a refit. The column exact of summary_frame() marks them."
        )
    if (status == Status.SWAPPED).any():
        notes.append(
            f"Deleting {_named(analysis, np.flatnonzero(status == Status.SWAPPED), 'or')} swaps "
            "components, whose changes then compare different directions."
        )
    if analysis.largest_set() >= 2 and len(order) > 1:
        pairs = _pairs(analysis, order[len(flagged) :] if len(flagged) else None)
        findings += _pair_findings(analysis, pairs, cut_off, flagged)
        listed = pairs[(np.arange(len(pairs)) < _SHOWN) | _masked(pairs, cut_off, flagged)]
        columns = listed.drop(columns="positions").rename(columns={"rows": f"{analysis.noun}s"})
        tables.append(Table(columns.head(2 * _SHOWN), "Most influential pairs", index=False))
        notes.append(
            "masking is a pair's move over the sum of its members' own; exact tells whether the "
            "search proved the rank."
        )
    facts: list[tuple[str, object]] = [(f"{analysis.noun.capitalize()}s", analysis.units.count)]
    if cut_off.value is not None:
        facts.append((cut_off.name.capitalize(), f"{cut_off.value:.4g}"))
    heading = analysis.fitted.heading()
    title = f"Influence on {heading[0].lower()}{heading[1:]}"
    return Summary(title, facts, findings, tables, notes), target


def _verdict(
    analysis: Analysis, cut_off: CutOff, flagged: Ints, order: Ints, distance: Floats
) -> str:
    if not len(flagged):
        largest = (
            f"{_named(analysis, order[:1])} has the largest distance, {distance[order[0]]:.3g}."
        )
        if cut_off.value is None:
            return _sentence(largest)
        return (
            f"No single {analysis.noun} passes the {cut_off.name} of {cut_off.value:.3g}: {largest}"
        )
    values = _and([f"{value:.3g}" for value in distance[flagged[:_SHOWN]]])
    verb, noun = ("stands", "distance") if len(flagged) == 1 else ("stand", "distances")
    if len(flagged) > _SHOWN:
        values = f"up to {distance[flagged[0]]:.3g}"
    return _sentence(
        f"{_named(analysis, flagged)} {verb} out, with {noun} {values} against a "
        f"{cut_off.name} of {cut_off.value:.3g}."
    )


def _largest_effect(analysis: Analysis, units: Ints) -> tuple[int, str]:
    """The parameter that a deletion moves most, and a clause that says how."""
    estimator = analysis.estimator
    found = analysis.deletions.evaluate(units[None], ALL, exact=True)
    change = np.abs(found.change[0])
    size, unit = analysis.fitted.change_sizes(change)
    j = int(np.argmax(np.nan_to_num(size)))
    before, after = estimator.params[j], found.estimates(estimator.params)[0, j]
    # Enough digits to show the change, as for a height that moves by a millimetre.
    digits = int(np.clip(np.log10(abs(before) / (change[j] or np.inf) + 1) + 3, 4, 12))
    name = analysis.names[j]
    name = f"the estimate for {name}" if len(name) == 1 or name[0].isdigit() else name
    clause = f"{name} goes from {before:.{digits}g} to {after:.{digits}g}"
    if unit:
        amount = f"{size[j]:#.2g}" if size[j] < 9.9 else f"{size[j]:,.0f}"
        clause += f", a change of {amount} {unit}"
    return j, clause


def _pairs(analysis: Analysis, ordinary: Ints | None) -> pd.DataFrame:
    """The top pairs; and, since a flagged unit can fill that list, those of the others too."""
    if ordinary is None or len(ordinary) < 2:
        return analysis.leading_pairs
    both = [analysis.leading_pairs, analysis.pairs_among(np.sort(ordinary))]
    return pd.concat(both, ignore_index=True).drop_duplicates("positions")


def _masked(pairs: pd.DataFrame, cut_off: CutOff, flagged: Ints) -> pd.Series:
    hidden = [not np.isin(pair, flagged).any() for pair in pairs["positions"]]
    beyond = pairs["distance"] > (cut_off.value or 0.0)
    return beyond & (pairs["masking"] >= _MASKED) & np.array(hidden, dtype=bool)


def _pair_findings(
    analysis: Analysis, pairs: pd.DataFrame, cut_off: CutOff, flagged: Ints
) -> list[str]:
    if pairs.empty:
        return []
    masked = pairs[_masked(pairs, cut_off, flagged)].head(3)
    findings = []
    first = pairs.iloc[0]
    if first.name not in masked.index:
        found = "" if first["exact"] else " found"
        pair = _named(analysis, np.array(first["positions"]))
        findings.append(
            f"The most influential pair{found} is {pair}, with distance {first['distance']:.3g}."
        )
    for positions, distance in zip(masked["positions"], masked["distance"], strict=True):
        units = np.array(positions)
        effect = _largest_effect(analysis, units)[1]
        alone = _and([f"{d:.3g}" for d in analysis.deletions.evaluate(units[:, None]).distance])
        findings.append(
            _sentence(
                f"{_named(analysis, units)} are a masked pair: alone their distances are {alone}, "
                f"but together {distance:.3g}. Without both, {effect}."
            )
        )
    if masked.empty:
        findings.append("No masked pair was found.")
    return findings


def _named(analysis: Analysis, units: Ints, word: str = "and") -> str:
    """'row 7', 'rows 9 and 7' or 'rows 1, 2, 3, 4, 5 and 20 other rows'."""
    shown = _SHOWN if len(units) > _SHOWN + 1 else len(units)
    labels = [label_text(label) for label in analysis.labels[units[:shown]]]
    if analysis.labels.nlevels > 1:
        labels = [f"({label})" for label in labels]
    if len(units) > shown:
        labels.append(f"{len(units) - shown:,} others")
    plural = "s" if len(units) > 1 and word == "and" else ""
    return f"{analysis.noun}{plural} {_and(labels, word)}"


def _and(items: list[str], word: str = "and") -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} {word} {items[-1]}"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]
