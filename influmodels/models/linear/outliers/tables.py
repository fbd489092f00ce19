"""Run the outlier tests of a fit and attach its labels."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from influmodels._errors import InflumodelsError, counted, listing, show
from influmodels._types import Ints
from influmodels.algebra.covariance import CovarianceType
from influmodels.models.linear.fitted import FittedLinear
from influmodels.models.linear.maths.estimator import linear_estimator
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
from influmodels.models.linear.outliers.results import GlobalTest, Snooping, SuspectTest
from influmodels.models.linear.outliers.suspects import cell_index, cells_of_rows, suspect_names

# Above this correlation of two tests, noise often decides which of them is the larger.
_HARD_TO_TELL = 0.95


def run_global_test(fitted: FittedLinear) -> GlobalTest:
    fit = fitted.fit
    if fit.problem.scale is None:
        also = " and response_cov" if fit.problem.estimates_response_cov else ""
        raise InflumodelsError(
            f"The global test needs a known scale{also}: an estimated one agrees with the "
            "residuals by construction. If the variances are known, pass scale=1 to the model."
        )
    if not fit.redundancy:
        raise InflumodelsError(
            "The fit has no redundancy: every observation is needed, so none checks another."
        )
    statistic = fit.weighted_rss / fit.scale
    pvalue = float(scipy.special.chdtrc(fit.redundancy, statistic))
    return GlobalTest(statistic, fit.redundancy, pvalue, covariance_notes(fitted))


def outlier_table(
    fitted: FittedLinear, method: str, alpha: float
) -> tuple[pd.DataFrame, list[str]]:
    """The frame of `outlier_test`, and the reasons for any NaN in it."""
    tests = _single_tests(fitted)
    student, pvalue, mdb = np.full((3, len(tests.redundancy)), np.nan)
    doubts = _untestable_notes(fitted, tests)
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
    if not _names_cells(fitted):
        return pd.DataFrame(columns, index=fitted.sample.labels.copy(), copy=False), doubts
    cells = cells_of_rows(fitted, np.arange(fitted.estimator.n))
    columns = {name: values[cells] for name, values in columns.items()}
    return pd.DataFrame(columns, index=cell_index(fitted, cells), copy=False), doubts


def run_suspect_test(fitted: FittedLinear, cells: Ints, alpha: float) -> SuspectTest:
    fit, units = tested_fit(fitted.fit), cells
    if not by_cell(fit):
        units = np.array(list(dict.fromkeys(cells % fitted.estimator.n)))
        if len(units) * fit.wresid.shape[1] > len(cells):
            rows = cells % fitted.estimator.n
            loose = cells[np.bincount(rows)[rows] < fit.wresid.shape[1]]
            raise InflumodelsError(
                f"The single cell {listing(suspect_names(fitted, loose))} has no exact test "
                "while the responses' covariance is estimated. Name whole rows, or give the "
                "model a response_cov."
            )
        cells = cells_of_rows(fitted, units)
    if len(again := np.intersect1d(cells, fitted.freed)):
        raise InflumodelsError(f"{listing(suspect_names(fitted, again))} is freed already.")
    try:
        shifts = free(fit, units, fitted.freed)
    except NotSeparable as failure:
        raise _refusal(fitted, failure) from None
    _require_variance(shifts)
    law, values, errors = shifts.law, shifts.values.ravel(), shifts.errors.ravel()
    statistic, pvalue = law.test(shifts.standardised)
    limit = law.scheffe(alpha)
    frame = pd.DataFrame(
        {"shift": values, "se": errors, "outlier": np.abs(values) > limit * errors},
        index=cell_index(fitted, cells) if fitted.multivariate else fitted.sample.labels[units],
    )
    notes = model_notes(fitted)
    if min(law.count, law.width) > 2:
        notes += ("F is Rao's close approximation to the law of Wilks' Λ.",)
    freed = _freed_results(fitted, units, shifts if fit is fitted.fit else None)
    return SuspectTest(
        statistic, law.df_num, law.df_denom, pvalue, freed, frame, alpha, limit, notes
    )


def run_snoop(fitted: FittedLinear, alpha: float, unchanged: Any) -> Snooping:
    """`unchanged` are the results to return if nothing is removed."""
    tests = _single_tests(fitted)
    notes = [*_untestable_notes(fitted, tests), *model_notes(fitted)]
    if (chance := alpha * np.count_nonzero(tests.redundancy)) >= 0.5:
        notes.append(
            f"At this level about {counted(round(chance + 1e-9), 'good observation')} would be "
            "removed by chance. Divide alpha by the number of observations to prevent that."
        )
    steps, stop = snoop(tests, fitted.freed, alpha)
    singles = [step for step in steps if len(step.units) == 1]
    removed = np.array([step.units[0] for step in singles], dtype=np.intp)
    inseparable = [
        tuple(_names(fitted, np.sort(step.units))) for step in steps if len(step.units) > 1
    ]
    for step in [step for step in singles if step.likeness > _HARD_TO_TELL][:5]:
        own, rival = _names(fitted, np.array([step.units[0], step.rival]))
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
        _names(fitted, removed),
        (removed % fitted.estimator.n).tolist(),
        inseparable,
        _freed_results(fitted, removed, None) if len(removed) else unchanged,
        alpha,
        _step_table(fitted, steps),
        ending,
        tuple(notes),
    )


def covariance_notes(fitted: FittedLinear) -> tuple[str, ...]:
    if fitted.kind.name == "nonrobust":
        return ()
    return (
        f"The outlier tests use the model's own covariance, not the fit's {fitted.kind.name} "
        "errors. If that covariance is wrong, so is their level.",
    )


def model_notes(fitted: FittedLinear) -> tuple[str, ...]:
    notes = covariance_notes(fitted)
    if fitted.fit.coupling is not None and fitted.fit.problem.estimates_response_cov:
        notes += (
            "The responses' covariance is estimated, so tests and shifts come from the model "
            "without its constraints, where they are exact. The refit keeps the constraints.",
        )
    return notes


def _single_tests(fitted: FittedLinear) -> SingleTests:
    fit = fitted.fit
    rows = fitted.rows if fit.coupling is None and not len(fitted.freed) else None
    return SingleTests(tested_fit(fit), fitted.freed, rows)


def _names_cells(fitted: FittedLinear) -> bool:
    return fitted.fit.problem.response_cov is not None


def _names(fitted: FittedLinear, units: Ints) -> list[Any]:
    """Units as `suspect_test` takes them."""
    responses, rows = np.divmod(units, fitted.estimator.n)
    labels: list[Any] = fitted.sample.labels[rows].tolist()
    if not _names_cells(fitted):
        return labels
    return [(label, fitted.sample.y_names[j]) for label, j in zip(labels, responses, strict=True)]


def _untestable_notes(fitted: FittedLinear, tests: SingleTests) -> list[str]:
    units = np.setdiff1d(np.flatnonzero(tests.redundancy == 0), fitted.freed)
    if not len(units):
        return []
    names = suspect_names(fitted, units) if by_cell(tests.fit) else _names(fitted, units)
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


def _refusal(fitted: FittedLinear, failure: NotSeparable) -> InflumodelsError:
    causes = []
    if len(failure.alone):
        causes.append(
            f"Suspect {listing(_names(fitted, failure.alone))} cannot be tested: its redundancy "
            "is 0, so no other observation checks it."
        )
    if len(failure.tied):
        causes.append(
            f"Suspects {listing(_names(fitted, failure.tied))} cannot be tested together: "
            "without them the fit is not determined, so their errors are inseparable. Name fewer."
        )
    return InflumodelsError(" ".join(causes))


def _freed_results(fitted: FittedLinear, units: Ints, shifts: Shifts | None) -> Any:
    """Whole rows are deleted, which frees them even in a correlated model."""
    fit, estimator = fitted.fit, fitted.estimator
    rows = np.unique(units % fitted.estimator.n)
    if by_cell(fit) and (len(fitted.freed) or len(units) < len(rows) * fit.wresid.shape[1]):
        completed = linear_estimator((shifts or free(fit, units, fitted.freed)).fit)
        if fitted.kind.name != "nonrobust":
            fitted = replace(fitted, kind=CovarianceType(), asked_t=None)
        return replace(fitted, estimator=completed, freed=np.append(fitted.freed, units)).results()
    keep = np.delete(np.arange(fitted.estimator.n), rows)
    if shifts is None or by_cell(fit):
        return fitted.refit(keep).results()
    return fitted.on_rows(keep, type(estimator)(shifts.fit)).results()


def _step_table(fitted: FittedLinear, steps: list[Step]) -> pd.DataFrame:
    names = [_names(fitted, np.sort(step.units)) for step in steps]
    columns = {
        "observation": [n[0] if len(n) == 1 else f"one of {listing(n, 4)}" for n in names],
        "student_resid": [step.student for step in steps],
        "unadj_p": [step.pvalue for step in steps],
        "shift": [step.shift for step in steps],
    }
    frame = pd.DataFrame(columns, index=pd.RangeIndex(1, len(steps) + 1, name="step"))
    return frame.dropna(axis=1, how="all")
