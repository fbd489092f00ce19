"""What every model and every result has."""

import copy
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from influmodels._checks import KnownKeywords
from influmodels._errors import shortened
from influmodels._types import Floats
from influmodels.data.sample import Sample
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fitted import Fitted
from influmodels.diagnostics.influence import Influence
from influmodels.reporting.summary import Summary

ResultsClass = Callable[[Any, Any], Any]
ModelState = tuple[str, Sample, Any, tuple[str, ...], Callable[[Any], Any]]


class Model(KnownKeywords):
    """Checked data and options, ready to fit."""

    _title: str
    _notes: tuple[str, ...] = ()  # for the summary, on where its covariance came from
    _sample: Sample
    _problem: Any  # the estimator's input, which has a `take` of its own

    @property
    def formula(self) -> str | None:
        """The formula, or None for a model made from arrays."""
        return self._sample.formula

    @property
    def exog(self) -> Floats:
        """The design (or the analysed columns) on the rows of the fit; read-only."""
        return self._sample.x

    @property
    def exog_names(self) -> list[str]:
        """The names of the columns of `exog`."""
        return list(self._sample.x_names)

    def __repr__(self) -> str:
        named = f" {shortened(self.formula)!r}" if self.formula else ""
        return f"<{type(self).__name__}{named} on {len(self._sample.rows):,} rows>"

    def _state(self, results_class: ResultsClass) -> ModelState:
        """The first fields of a `Fitted`, whose `results()` will be of this class."""
        publish = partial(self._publish, results_class)
        aliasing, notes = self._sample.aliasing, self._notes
        if aliasing is not None and aliasing.note not in notes:
            notes = (*notes, aliasing.note)
        return self._title, self._sample, self._problem, notes, publish

    def _publish(self, results_class: ResultsClass, fitted: Fitted) -> Any:
        if fitted.sample is self._sample and fitted.problem is self._problem:
            return results_class(self, fitted)
        model = copy.copy(self)
        vars(model).update(_sample=fitted.sample, _problem=fitted.problem, _notes=fitted.notes)
        return results_class(model, fitted)


class Results(KnownKeywords, ABC):
    """A fitted model.

    Attributes
    ----------
    model
        The model that was fitted.
    nobs : int
        The rows used: those with missing values or zero weight do not count.
    """

    _influence_class = Influence

    def __init__(self, model: Model, fitted: Fitted) -> None:
        self.model, self._fitted, self.nobs = model, fitted, fitted.estimator.n

    @property
    def params(self) -> Any:
        """The estimates, by name."""
        return self._fitted.shape(self._fitted.estimator.params)

    @abstractmethod
    def summary(self) -> Summary:
        """The fit in tables. It prints as text and converts to HTML, LaTeX and CSV."""

    def influence(self, *, groups: Any = None) -> Influence:
        """Find the rows that this fit rests on.

        Parameters
        ----------
        groups : str or array_like, optional
            A column name or one label per row. Each group is then deleted or perturbed whole.
        """
        return self._influence_class(self, Analysis(self._fitted, groups))

    get_influence = influence

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        groups: Any = None,
        targets: Any = None,
        extra: Any = (),
    ) -> Path:
        """Write the verdict, the fragility table, plots and the fit as one self-contained page.

        Parameters
        ----------
        path : str or path
            The file to write. One that exists is replaced only once the new page is complete.
        groups : str or array_like, optional
            As for `influence`.
        targets : str or list of str, optional
            The coefficients that matter. By default the fragility table has the first five.
        extra : list, optional
            Further results for the page: any objects that have a ``summary()``.
        """
        from influmodels.diagnostics.report import write_report

        fit = self._fitted, self.summary(), self._further_summaries
        return write_report(*fit, path, groups, targets, extra)

    def __repr__(self) -> str:
        return f"<Results of {repr(self.model)[1:-1]}: see summary() and influence()>"

    def _further_summaries(self) -> list[Summary]:
        """What else this model puts in its report."""
        return []
