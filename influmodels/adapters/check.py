"""The one check that a rebuilt model is the one that the other package fitted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from influmodels._errors import listing, warn
from influmodels._types import Bools, Floats
from influmodels.results.regression import RegressionResults


@dataclass(frozen=True)
class Reported:
    """What a fit says of itself, in the order of our `params`. None is not compared."""

    package: str
    params: Any
    bse: Any
    df_resid: float | None
    pvalues: Any = None
    # The options of this fit that could explain other estimates, and other errors or tests.
    estimate_cause: str = "its fit was penalised, did not converge or lost digits"
    error_cause: str = "its covariance was adjusted in a way that is not reproduced"
    tolerance: float = 1e-4  # of estimates, in standard errors; of errors, relative


def check_rebuilt(results: RegressionResults, reported: Reported) -> None:
    """Warn of the first thing in which `results` differ from what was reported."""
    params, errors = _flat(results.params), _flat(results.bse)
    names, tolerance = np.array(results.cov_params().index), reported.tolerance
    # Beside an exact fit, the errors of both are mere rounding.
    noise = 1e-10 * np.abs(params)
    own_df = getattr(results, "df_resid", None)

    def differ(what: str, ours: Floats, theirs: Any, margin: Floats, cause: str) -> bool:
        theirs = ours if theirs is None else _flat(theirs)
        if (wrong := _mismatch(ours, theirs, margin)).any():
            j = int(np.argmax(wrong))
            warn(
                f"The refitted {what} differ from those of {reported.package} for "
                f"{listing(names[wrong], 4)} ({ours[j]:.6g} against {theirs[j]:.6g}): {cause}. "
                "Influence is on the fit in .results."
            )
        return bool(wrong.any())

    margin = tolerance * np.nan_to_num(errors) + max(1e-6, tolerance / 100) * np.abs(params)
    if differ("estimates", params, reported.params, margin + noise, reported.estimate_cause):
        return
    if reported.df_resid is not None and own_df is not None and own_df != reported.df_resid:
        warn(
            f"The fit of {reported.package} has df_resid = {reported.df_resid:g} and the refitted "
            f"one {own_df:g}, so errors and p-values differ from its summary: "
            f"{reported.error_cause}. Influence is on the fit in .results."
        )
        return
    margin = tolerance * errors + noise
    if differ("standard errors", errors, reported.bse, margin, reported.error_cause):
        return
    pvalues = _flat(results.pvalues)
    margin = np.where(errors > noise, tolerance * (1e-2 + 100 * pvalues), np.inf)
    differ("p-values", pvalues, reported.pvalues, margin, reported.error_cause)


def _flat(values: Any) -> Floats:
    return np.asarray(values, dtype=float).ravel(order="F")


def _mismatch(ours: Floats, theirs: Floats, margin: Floats) -> Bools:
    with np.errstate(invalid="ignore"):
        return np.asarray((np.abs(ours - theirs) > margin) | (np.isnan(ours) & np.isfinite(theirs)))
