"""The distance above which a summary says that a unit stands out."""

from dataclasses import dataclass

from influmodels._errors import InflumodelsError
from influmodels.diagnostics.fitted import Fitted
from influmodels.engine.deletion import Deletions
from influmodels.engine.limit import simulated_limit

_DRAWS = 199
# The limit is simulated up to this many rows, and floats per draw, which takes seconds.
_SIMULATED_ROWS, _SIMULATED_FLOATS = 500, 500_000


@dataclass(frozen=True)
class CutOff:
    value: float | None
    name: str
    note: str


def cut_off_for(fitted: Fitted, deletions: Deletions, noun: str) -> CutOff:
    estimator = deletions.estimator
    if (value := fitted.conventional_cut_off) is not None:
        note = f"The cut-off of {value:g} is a convention, not a test; limit() simulates one."
        return CutOff(value, "cut-off", note)
    reason = "the data are too large to simulate one here; call limit() for it"
    floats = estimator.n * estimator.floats_per_set(1)
    if fitted.doubts():
        reason = "this fit is too doubtful to simulate one from"
    elif estimator.n <= _SIMULATED_ROWS and floats <= _SIMULATED_FLOATS:
        try:
            limit, lost = simulated_limit(deletions, 0.95, _DRAWS, 0)
        except InflumodelsError:
            reason = "too few data sets simulated from this fit could be fitted"
        else:
            return CutOff(
                limit,
                "simulated limit",
                f"The largest {noun} stays under the limit in 95% of {_DRAWS - lost} normal data "
                "sets simulated from this fit. Skewed or heavy-tailed data pass it more often.",
            )
    return CutOff(None, "", f"This distance has no textbook cut-off, and {reason}.")
