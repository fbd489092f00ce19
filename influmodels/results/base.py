"""What every model and every result has."""

import copy
import os
from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from influmodels._checks import known_keywords
from influmodels._types import Floats, Ints
from influmodels.data.sample import Sample
from influmodels.engine.protocol import Estimator
from influmodels.reporting.summary import Summary

if TYPE_CHECKING:
    from influmodels.diagnostics.influence import Influence


class Model:
    """Checked data and options, ready to fit."""

    _title: ClassVar[str]
    _notes: tuple[str, ...] = ()  # for the summary, on where its covariance came from
    _sample: Sample
    _problem: Any  # the estimator's input, which has a `take` of its own

    @property
    def formula(self) -> str | None:
        """The formula, or None for a model made from arrays."""
        return self._sample.encoder.formula.text if self._sample.encoder else None

    @property
    def exog(self) -> Floats:
        """The design (or the analysed columns) on the rows of the fit; read-only."""
        return self._sample.x

    @property
    def exog_names(self) -> list[str]:
        """The names of the columns of `exog`."""
        return list(self._sample.x_names)

    def __repr__(self) -> str:
        named = f" {self.formula!r}" if self.formula else ""
        return f"<{type(self).__name__}{named} on {len(self._sample.rows):,} rows>"

    def _take(self, keep: Ints) -> Self:
        other = copy.copy(self)
        other._sample, other._problem = self._sample.take(keep), self._problem.take(keep)
        return other


class Results(ABC):
    """A fitted model.

    Attributes
    ----------
    model
        The model that was fitted.
    nobs : int
        The rows used: those with missing values or zero weight do not count.
    """

    def __init__(self, model: Model, estimator: Estimator) -> None:
        self.model = model
        self.nobs = estimator.n
        self._estimator = estimator
        self._sample = model._sample

    @property
    def params(self) -> Any:
        """The estimates, by name."""
        return self._shape(self._estimator.params)

    @abstractmethod
    def summary(self) -> Summary:
        """The fit in tables. It prints as text and converts to HTML, LaTeX and CSV."""

    @known_keywords
    def influence(self, *, groups: Any = None) -> "Influence":
        """Find the rows that this fit rests on.

        Parameters
        ----------
        groups : str or array_like, optional
            A column name or one label per row. Each group is then deleted or perturbed whole.

        Returns
        -------
        Influence
        """
        return self._influence_class()(self, groups)

    get_influence = influence

    @known_keywords
    def report(self, path: str | os.PathLike[str], *, groups: Any = None) -> Path:
        """Write the findings, the fit, the tables and the plots as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The file to write. One that exists is replaced only once the new page is complete.
        groups : str or array_like, optional
            As for `influence`.

        Returns
        -------
        pathlib.Path
        """
        from influmodels.diagnostics.report import write_report

        return write_report(self, path, groups)

    def __repr__(self) -> str:
        return f"<Results of {repr(self.model)[1:-1]}: see summary() and influence()>"

    @abstractmethod
    def _flat_names(self) -> list[str]: ...

    @abstractmethod
    def _without(self, keep: Ints, estimator: Any) -> "Results":
        """The results of `estimator`, which is this model refitted on the rows `keep`."""

    @cached_property
    def _names(self) -> list[str]:
        return self._flat_names()

    def _shape(self, flat: Floats) -> Any:
        """Flat values, laid out as `params` is."""
        return pd.Series(flat, index=self._names, copy=True)

    def _influence_class(self) -> "type[Influence]":
        from influmodels.diagnostics.influence import Influence

        return Influence

    def _doubts(self) -> list[str]:
        """Reasons to distrust this fit, of which `delete` warns."""
        return []

    def _for_influence(self) -> "Results":
        """The results whose influence stands for these in a report."""
        return self

    def _influence_notes(self) -> list[str]:
        """What a reader of this model's influence must be told."""
        return []

    def _row_facts(self) -> list[tuple[str, object]]:
        sample = self._sample
        dropped = ("Dropped as missing", sample.n_missing), ("Zero weight", sample.n_zero_weight)
        return [("Rows", self.nobs), *(fact for fact in dropped if fact[1])]

    def _subject(self) -> str:
        """The formula, unless it is a bare dot, which would tell a reader nothing."""
        formula, names = self.model.formula or "", self._sample.x_names
        if formula.strip("~ ") != ".":
            return formula
        return " + ".join(names) if len(names) <= 6 else f"{len(names):,} variables"

    def _heading(self) -> str:
        return ": ".join(filter(None, (self.model._title, self._subject())))
