"""Run the outlier tests of a fit and attach its labels."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, counted, listing, show
from influmodels._types import Ints
from influmodels.models.linear.outliers.maths.laws import adjust
from influmodels.models.linear.outliers.maths.mean_shift import (
    NotSeparable,
    Shifts,
    by_cell,
    free,
    tested_fit,
)
from influmodels.models.linear.outliers.maths.single import SingleTests
from influmodels.models.linear.outliers.maths.snooping import Step, Stop, snoop
from influmodels.models.linear.outliers.results import Snooping, SuspectTest
from influmodels.models.linear.outliers.suspects import cell_index, cells_of_rows, suspect_names

if TYPE_CHECKING:
    from influmodels.models.linear.outliers.methods import OutlierTests

# Above this correlation of two tests, noise often decides which of them is the larger.
_HARD_TO_TELL = 0.95


def outlier_table(
    results: "OutlierTests", method: str, alpha: float
) -> tuple[pd.DataFrame, list[str]]:
    """The frame of `outlier_test`, and the reasons for any NaN in it."""
    tests = _single_tests(results)
    student, pvalue, mdb = np.full((3, len(tests.redundancy)), np.nan)
    doubts = _untestable_notes(results, tests)
    if tests.can_test:
        student = tests.student(tests.squares())
        pvalue = tests.law.tail(student)
        root = np.sqrt(np.where(tests.redundancy > 0, tests.redundancy, np.nan))
        mdb = tests.law.detectable(alpha) * tests.sigma * tests.space.spread() / root
    elif not tests.known:
        doubts.append(f"{_no_variance(tests)} The tests are undefined (NaN).")
    columns = {
        "student_resid": student,
        "unadj_p": pvalue,
        f"{method}(p)": adjust(pvalue, method, alpha),
        "redundancy": tests.redundancy,
        "mdb": mdb,
    }
    if not _names_cells(results):
        return pd.DataFrame(columns, index=results._sample.labels.copy(), copy=False), doubts
    cells = cells_of_rows(results, np.arange(results.nobs))
    columns = {name: values[cells] for name, values in columns.items()}
    return pd.DataFrame(columns, index=cell_index(results, cells), copy=False), doubts


def run_suspect_test(results: "OutlierTests", cells: Ints, alpha: float) -> SuspectTest:
    fit, units = tested_fit(results._fit), cells
    if not by_cell(fit):
        units = np.array(list(dict.fromkeys(cells % results.nobs)))
        if len(units) * fit.wresid.shape[1] > len(cells):
            rows = cells % results.nobs
            loose = cells[np.bincount(rows)[rows] < fit.wresid.shape[1]]
            raise InflumodelsError(
                f"The single cell {listing(suspect_names(results, loose))} has no exact test "
                "while the responses' covariance is estimated. Name whole rows, or give the "
                "model a response_cov."
            )
        cells = cells_of_rows(results, units)
    if len(again := np.intersect1d(cells, results._freed)):
        raise InflumodelsError(f"{listing(suspect_names(results, again))} is freed already.")
    try:
        shifts = free(fit, units, results._freed)
    except NotSeparable as failure:
        raise _refusal(results, failure) from None
    _require_variance(shifts)
    law, values, errors = shifts.law, shifts.values.ravel(), shifts.errors.ravel()
    statistic, pvalue = law.test(shifts.standardised)
    limit = law.scheffe(alpha)
    frame = pd.DataFrame(
        {"shift": values, "se": errors, "outlier": np.abs(values) > limit * errors},
        index=cell_index(results, cells)
        if results.model._multivariate
        else results._sample.labels[units],
    )
    notes = model_notes(results)
    if min(law.count, law.width) > 2:
        notes += ("F is Rao's close approximation to the law of Wilks' Λ.",)
    freed = _freed_results(results, units, shifts if fit is results._fit else None)
    return SuspectTest(
        statistic, law.df_num, law.df_denom, pvalue, freed, frame, alpha, limit, notes
    )


def run_snoop(results: "OutlierTests", alpha: float) -> Snooping:
    tests = _single_tests(results)
    notes = [*_untestable_notes(results, tests), *model_notes(results)]
    if (chance := alpha * np.count_nonzero(tests.redundancy)) >= 0.5:
        notes.append(
            f"At this level about {counted(round(chance + 1e-9), 'good observation')} would be "
            "removed by chance. Divide alpha by the number of observations to prevent that."
        )
    steps, stop = snoop(tests, results._freed, alpha)
    singles = [step for step in steps if len(step.units) == 1]
    removed = np.array([step.units[0] for step in singles], dtype=np.intp)
    inseparable = [
        tuple(_names(results, np.sort(step.units))) for step in steps if len(step.units) > 1
    ]
    for step in [step for step in singles if step.likeness > _HARD_TO_TELL][:5]:
        own, rival = _names(results, np.array([step.units[0], step.rival]))
        notes.append(
            f"The tests of {show(own)} and {show(rival)} have a correlation of "
            f"{step.likeness:.4f} in size, so the error may be in the latter instead."
        )
    ending = {
        Stop.CLEAN: f"No {'other ' if steps else ''}observation is rejected at this level.",
        Stop.NO_REDUNDANCY: "Testing stopped because too little redundancy is left.",
        Stop.EXACT_FIT: "Testing stopped because the remaining observations fit exactly.",
    }[stop]
    return Snooping(
        _names(results, removed),
        (removed % results.nobs).tolist(),
        inseparable,
        _freed_results(results, removed, None) if len(removed) else results,
        alpha,
        _step_table(results, steps),
        ending,
        tuple(notes),
    )


def covariance_notes(results: "OutlierTests") -> tuple[str, ...]:
    if results.cov_type == "nonrobust":
        return ()
    return (
        f"The outlier tests use the model's own covariance, not the fit's {results.cov_type} "
        "errors. If that covariance is wrong, so is their level.",
    )


def model_notes(results: "OutlierTests") -> tuple[str, ...]:
    notes = covariance_notes(results)
    if results._fit.coupling is not None and results._fit.problem.estimates_response_cov:
        notes += (
            "The responses' covariance is estimated, so tests and shifts come from the model "
            "without its constraints, where they are exact. The refit keeps the constraints.",
        )
    return notes


def _single_tests(results: "OutlierTests") -> SingleTests:
    fit = results._fit
    rows = results._rows if fit.coupling is None and not len(results._freed) else None
    return SingleTests(tested_fit(fit), results._freed, rows)


def _names_cells(results: "OutlierTests") -> bool:
    return results._fit.problem.response_cov is not None


def _names(results: "OutlierTests", units: Ints) -> list[Any]:
    """Units as `suspect_test` takes them."""
    responses, rows = np.divmod(units, results.nobs)
    labels: list[Any] = results._sample.labels[rows].tolist()
    if not _names_cells(results):
        return labels
    return [(label, results._sample.y_names[j]) for label, j in zip(labels, responses, strict=True)]


def _untestable_notes(results: "OutlierTests", tests: SingleTests) -> list[str]:
    units = np.setdiff1d(np.flatnonzero(tests.redundancy == 0), results._freed)
    if not len(units):
        return []
    names = suspect_names(results, units) if by_cell(tests.fit) else _names(results, units)
    return [
        f"Row {listing(names)} has redundancy 0 (leverage one): no other observation checks it, "
        "so it has no test and an error in it would go unseen."
    ]


def _no_variance(tests: SingleTests) -> str:
    if tests.df <= tests.scores.shape[1]:
        return "Without an observation too little redundancy is left to estimate the variance."
    return (
        f"The residuals of {listing(tests.fit.exactly_fitted)} are zero or follow from the other "
        "responses', so there is no variance to test against."
    )


def _require_variance(shifts: Shifts) -> None:
    law = shifts.law
    if law.df is not None and law.df < law.width:
        raise InflumodelsError(
            "Without the suspects too little redundancy is left to estimate the variance. "
            "Name fewer, or give the model a known scale."
        )
    if names := shifts.fit.exactly_fitted:
        raise InflumodelsError(
            f"Without the suspects {listing(names)} is fitted exactly, so there is no variance "
            "to test them against. Give the model a known scale."
        )


def _refusal(results: "OutlierTests", failure: NotSeparable) -> InflumodelsError:
    causes = []
    if len(failure.alone):
        causes.append(
            f"Suspect {listing(_names(results, failure.alone))} cannot be tested: its redundancy "
            "is 0, so no other observation checks it."
        )
    if len(failure.tied):
        causes.append(
            f"Suspects {listing(_names(results, failure.tied))} cannot be tested together: "
            "without them the fit is not determined, so their errors are inseparable. Name fewer."
        )
    return InflumodelsError(" ".join(causes))


def _freed_results(results: "OutlierTests", units: Ints, shifts: Shifts | None) -> "OutlierTests":
    """Whole rows are deleted, which frees them even in a correlated model."""
    fit, estimator = results._fit, results._estimator
    rows = np.unique(units % results.nobs)
    if by_cell(fit) and (len(results._freed) or len(units) < len(rows) * fit.wresid.shape[1]):
        from influmodels.models.linear.outliers.freed_cells import FreedCellResults

        completed = (shifts or free(fit, units, results._freed)).fit
        return FreedCellResults(results, completed, np.concatenate([results._freed, units]))
    keep = np.delete(np.arange(results.nobs), rows)
    if shifts is None or by_cell(fit):
        return results._without(keep, estimator.refit(keep))
    return results._without(keep, type(estimator)(shifts.fit))


def _step_table(results: "OutlierTests", steps: list[Step]) -> pd.DataFrame:
    names = [_names(results, np.sort(step.units)) for step in steps]
    columns = {
        "observation": [n[0] if len(n) == 1 else f"one of {listing(n, 4)}" for n in names],
        "student_resid": [step.student for step in steps],
        "unadj_p": [step.pvalue for step in steps],
        "shift": [step.shift for step in steps],
    }
    frame = pd.DataFrame(columns, index=pd.RangeIndex(1, len(steps) + 1, name="step"))
    return frame.dropna(axis=1, how="all")
