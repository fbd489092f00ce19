"""What is wrong with one suspect row, set or group, as a sentence without its full stop."""

import numpy as np

from influmodels._types import Floats, Ints
from influmodels.data.sample import Sample
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.suspects import Line
from influmodels.diagnostics.wording import amount, joined, named, number, sentence

_GROSS, _FAR = 10.0, 3.5  # standard deviations
# Of one row, and of several.
_PREDICATES = {
    "outlier": ("is an outlier", "are a cluster of outliers"),
    "masked": ("is an outlier that others hide", "are outliers that hide each other"),
    "leverage": (
        "carries the fit from far out in the predictors",
        "carry the fit from far out in the predictors",
    ),
    "influential": ("is unusually influential", "are unusually influential together"),
}


def described(analysis: Analysis, line: Line) -> str:
    suspect, one = line.suspect, len(line.suspect.units) == 1
    subject = sentence(named(analysis.noun, analysis.labels[suspect.units]))
    if analysis.units.codes is None:
        return f"{subject} {_predicate(analysis, line, suspect.units)}"
    if suspect.rows is not None:
        held = named("row", analysis.fitted.sample.labels[suspect.rows])
        return f"{subject} hold{'s' * one} {held}, which {_predicate(analysis, line, suspect.rows)}"
    if suspect.reason == "leverage":
        return f"{subject} carries a coefficient almost alone"
    return f"{subject} disagrees with the other groups"


def _predicate(analysis: Analysis, line: Line, rows: Ints) -> str:
    reason, one, sample = line.suspect.reason, len(rows) == 1, analysis.fitted.sample
    deviation = analysis.suspects(0.05).deviations.get(int(rows[0]), 0.0) if one else 0.0
    details = _extremes(sample, rows, reason == "leverage") if reason != "influential" else []
    if deviation >= 3 and reason == "outlier":
        details.append(f"{amount(deviation)} standard deviations from the fit of the others")
    gross = one and reason == "outlier" and (deviation >= _GROSS or line.effect == np.inf)
    text = "is a gross outlier" if gross else _PREDICATES[reason][not one]
    return f"{text} ({'; '.join(details)})" if details else text


def _extremes(sample: Sample, rows: Ints, predictors_only: bool) -> list[str]:
    """The variable in which all these rows lie furthest out, if in any, with their values."""
    step, names = len(sample.x) // 2000 + 1, [*sample.y_names, *sample.x_names]
    usual = np.hstack([sample.y[::step], sample.x[::step]])
    values = np.hstack([sample.y[rows], sample.x[rows]])
    centre = np.median(usual, axis=0)
    spread = np.quantile(np.abs(usual - centre), 0.7, axis=0) / 1.04
    if predictors_only:
        spread = np.where(spread > 0, spread, usual.std(axis=0) / 2)
        spread[: len(sample.y_names)] = 0.0
    far: Floats = np.abs(values - centre).min(axis=0) / np.where(spread > 0, spread, np.inf)
    if not far.max() >= _FAR:
        return []
    j = int(far.argmax())
    ends = list(dict.fromkeys(number(end) for end in (values[:, j].min(), values[:, j].max())))
    return [f"{names[j]} is {joined(ends, 'to')}"]
