"""Single units that matter to the chosen parameters, whether or not any test flags them."""

import numpy as np

from influmodels._types import Bools, Floats, Ints
from influmodels.diagnostics.analysis import Analysis
from influmodels.engine.search.selection import highest

_PER_TARGET, _MANY_UNITS = 3, 100_000
_NEAR = 0.35  # of a margin of error, since a deletion changes that too


def strongest(analysis: Analysis, targets: Ints) -> Ints:
    """The unit that moves one of the targets most, if any has a change."""
    changes, lost = _changes(analysis, targets)
    tests = analysis.fitted.tests()
    errors = np.ones(len(targets)) if tests is None else tests[0][targets]
    sizes = np.nan_to_num(np.abs(changes) / np.where(errors > 0, errors, np.inf), nan=-1.0)
    sizes = np.where(lost, np.inf, sizes).max(axis=1)
    unit = highest(sizes, 1)
    return np.asarray(unit[sizes[unit] >= 0])


def possible_deciders(analysis: Analysis, targets: Ints, distances: Floats) -> Ints:
    """Units that may alone take a target away or reverse its test, the likeliest first."""
    fitted, params = analysis.fitted, analysis.estimator.params
    margins = np.array([fitted.margin_of_error(target) for target in targets])
    tested = margins > 0
    if len(distances) > _MANY_UNITS:  # spare the table where no unit could reach the threshold
        reach = np.sqrt(len(params) * np.nanmax(distances))
        tested[tested] = np.abs(np.abs(params[targets][tested]) / margins[tested] - 1) < reach
    if not tested.any():
        return targets[:0]
    (changes, lost), found = _changes(analysis, targets[tested]), []
    for place, (estimate, margin) in enumerate(
        zip(params[targets][tested], margins[tested], strict=True)
    ):
        found += [(-np.inf, unit) for unit in np.flatnonzero(lost[:, place])[:1]]
        side, moves = 1.0 if abs(estimate) > margin else -1.0, changes[:, place] / margin
        spare = side * (np.abs(estimate / margin - moves) - 1)
        near = np.flatnonzero(spare < np.minimum(_NEAR, 2 * np.abs(moves)))
        found += [(spare[unit], unit) for unit in near[highest(-spare[near], _PER_TARGET)]]
    return np.array(list(dict.fromkeys(unit for _, unit in sorted(found))), dtype=np.intp)


def _changes(analysis: Analysis, targets: Ints) -> tuple[Floats, Bools]:
    """Units × targets: the changes, and where a deletion that has a fit loses the target."""
    if "changes" in vars(analysis):
        table, first = analysis.changes, 0
    else:
        first = int(targets.min())
        table = analysis.deletions.table(slice(first, int(targets.max()) + 1))
    changes, estimable = (
        table.change[:, targets - first],
        ~np.isnan(analysis.estimator.params[targets]),
    )
    return changes, np.isnan(changes) & ~table.failed[:, None] & estimable
