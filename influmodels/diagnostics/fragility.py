"""For each coefficient: how few units overturn it, how few cannot, and how few usually would."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, counted, muted
from influmodels._types import Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.overturn import Finding, find_overturn
from influmodels.diagnostics.tables import Findings, with_summary
from influmodels.engine.deletion import ALL
from influmodels.engine.overturn.strategy import size_by_descent
from influmodels.reporting.labels import label_text
from influmodels.reporting.summary import Summary, Table

_DRAWS = 9
_COUNTS = ("sign", "significance", "sign_bound", "significance_bound", "typical")
_FAR_BELOW = 3


@dataclass(frozen=True)
class Fragility:
    table: Findings
    searches: dict[tuple[int, str], Finding]  # by coefficient and conclusion


def fragility(
    analysis: Analysis, targets: Ints, alpha: float, effort: float, report: Callable[[float], None]
) -> Fragility:
    fitted = analysis.fitted
    if (tests := fitted.tests()) is None:
        raise InflumodelsError(
            "fragility is for regressions, whose coefficients have signs and tests. Use suspects()."
        )
    names, searches = [fitted.names[j] for j in targets], {}
    with muted():
        for done, (j, name) in enumerate(zip(targets.tolist(), names, strict=True)):
            for what in ("sign", "significance"):
                try:
                    searches[j, what] = find_overturn(analysis, name, what, alpha, 0, effort, False)
                except InflumodelsError:  # a zero, a fixed coefficient or no test
                    continue
            report(0.6 * (done + 1) / len(targets))
        typical = _typical(
            analysis,
            [n for j, n in zip(targets, names, strict=True) if (j, "sign") in searches],
            effort,
            report,
        )
        lines = [_worst(analysis, j) for j in targets]
    frame = pd.DataFrame(
        {"estimate": fitted.estimator.params[targets], "pvalue": tests[1][targets]}, names
    )
    frame["worst"] = pd.Series([label for label, _ in lines], index=names, dtype=object)
    frame["estimate_without"] = np.array([estimate for _, estimate in lines], dtype=float)
    counts: dict[str, list[int | None]] = {name: [] for name in _COUNTS}
    for j, name in zip(targets.tolist(), names, strict=True):
        counts["typical"].append(typical.get(name))
        for what in ("sign", "significance"):
            found = searches.get((j, what))
            counts[what].append(len(found.order) if found and found.after else None)
            counts[f"{what}_bound"].append(found.lower_bound if found else None)
    frame = frame.assign(**{name: pd.array(sizes, dtype="Int64") for name, sizes in counts.items()})
    return Fragility(with_summary(frame, _summary(analysis, frame, alpha)), searches)


def _worst(analysis: Analysis, target: int) -> tuple[Any, float]:
    """The unit that moves it most. One without which it cannot be estimated does so."""
    try:
        table = analysis.changes
    except InflumodelsError:  # too large, or out of reach
        return None, np.nan
    change = table.change[:, target]
    if np.isnan(analysis.estimator.params[target]) or not analysis.fitted.is_free(target):
        return None, np.nan
    unit = int(
        np.argmax(np.nan_to_num(np.abs(change), nan=np.inf if np.isnan(change).sum() < 3 else -1))
    )
    found = analysis.deletions.evaluate(np.array([[unit]]), ALL, exact=True)
    label = analysis.labels[[unit]].tolist()[0]
    return label, float(found.estimates(analysis.estimator.params)[0, target])


def _typical(
    analysis: Analysis, names: list[str], effort: float, report: Callable[[float], None]
) -> dict[str, int]:
    """The median size that flips the sign, in data with the same estimates and normal errors."""
    rng, sizes = np.random.default_rng(0), np.full((_DRAWS, len(names)), np.inf)
    for draw in range(_DRAWS if names else 0):
        like: Fitted | None = analysis.fitted.with_normal_errors(rng)
        if like is None:
            return {}
        for place, name in enumerate(names):
            conclusion = like.question(name, "sign", 0.05).conclusion()
            sizes[draw, place] = size_by_descent(conclusion, analysis.units, effort) or np.inf
        report(0.6 + 0.4 * (draw + 1) / _DRAWS)
    medians = zip(names, np.sort(sizes, axis=0)[_DRAWS // 2], strict=True)
    return {name: int(size) for name, size in medians if size < np.inf}


def _summary(analysis: Analysis, frame: pd.DataFrame, alpha: float) -> Summary:
    noun, findings = analysis.noun, []
    for name, line in frame.dropna(subset=["sign", "typical"]).iterrows():
        if _FAR_BELOW * line["sign"] <= line["typical"]:
            findings.append(
                f"The sign of {name} rests on particular {noun}s: deleting {line['sign']:,} flips "
                f"it, where an effect of this strength would typically take {line['typical']:,}."
            )
    shown = pd.DataFrame(
        {
            ("", "estimate"): frame["estimate"],
            ("", "pvalue"): frame["pvalue"],
            ("worst", noun): frame["worst"].map(label_text),
            ("worst", "without"): frame["estimate_without"],
            ("sign", "found"): frame["sign"],
            ("sign", "bound"): frame["sign_bound"],
            ("sign", "typical"): frame["typical"],
            ("signif.", "found"): frame["significance"],
            ("signif.", "bound"): frame["significance_bound"],
        }
    )
    notes = [
        f"worst is the {noun} whose deletion moves the estimate most, to the value beside it.",
        f"found is the fewest of the {counted(analysis.units.count, noun)} that were found to flip "
        f"the sign, or to reverse the test at the {100 * alpha:g}% level; it is empty if no set "
        "was. Fewer than bound provably cannot.",
    ]
    if frame["typical"].isna().all():
        del shown["sign", "typical"]
    else:
        notes.append(
            f"typical is the median that flips the sign in {_DRAWS} simulated data sets with this "
            "design, estimate and nonrobust error, and normal errors. Near it the signal is merely "
            f"weak; far below it, particular {noun}s carry the result."
        )
    return Summary("Fragility", (), findings, [Table(shown)], notes)
