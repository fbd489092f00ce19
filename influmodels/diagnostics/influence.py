"""The influence interface that every model shares."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from influmodels._checks import (
    choice,
    integer,
    known_keywords,
    positive,
    probability,
)
from influmodels._errors import InflumodelsError, counted, listing, warn
from influmodels._types import Floats, Ints
from influmodels.data.matrices import over_names
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.results import Curvature, Deletion, LocalInfluence
from influmodels.diagnostics.summary import summarise
from influmodels.engine import derivatives
from influmodels.engine.deletion import ALL
from influmodels.engine.interaction import SampleInteraction, empirical_pairs
from influmodels.engine.limit import simulated_limit
from influmodels.engine.protocol import Scheme, Status
from influmodels.engine.scores import ChangeSize
from influmodels.engine.search import best_sets
from influmodels.reporting.summary import Summary
from influmodels.results.base import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from influmodels.diagnostics.overturn import Overturn

_SCHEMES = ("weight", "scale")
_TIME_LIMIT = 60.0


class Influence:
    """Which rows, alone or together, a fit rests on. Get it from ``results.influence()``.

    Rows are named by the data's index labels, and `positions` count the rows of the fit from 0.
    With ``groups``, read "group" for "row" throughout. A `target` is a flat parameter label.
    A change is the full fit's estimate minus the estimate after the deletion.

    Attributes
    ----------
    results
        The fit that is examined.
    """

    def __init__(self, results: Results, groups: Any = None) -> None:
        self.results = results
        self._analysis = Analysis(results, groups)

    def __repr__(self) -> str:
        units = counted(self._analysis.units.count, self._analysis.noun)
        return f"<Influence of {units} on {repr(self.results.model)[1:-1]}: see summary()>"

    @known_keywords
    def summary_frame(self) -> pd.DataFrame:
        """One line per row, with the `distance` that the fit moves without it.

        Returns
        -------
        DataFrame
            For regressions `distance` is the generalised Cook's distance. For PCA and factor
            analysis it is the relative change of the common part, and `swapped` tells whether
            components changed places. Linear models add statsmodels' columns.
        """
        frame, status = self._row_table()
        for note in self._analysis.failure_notes(status):
            warn(note)
        return frame

    @known_keywords
    def changes(self) -> pd.DataFrame:
        """Rows × flat parameters: the change from deleting each row."""
        self._analysis.warn_of_doubts(self._analysis.changes)
        return self._analysis.table(self._analysis.changes.change.copy())

    @known_keywords
    def delete(self, rows: Any = None, *, positions: Any = None) -> Deletion:
        """Refit without some rows. Formula transforms are not learned again.

        Parameters
        ----------
        rows : label or list of labels
        positions : list of int
            In place of `rows`, as where labels repeat.

        Returns
        -------
        Deletion
        """
        analysis = self._analysis
        units = analysis.chosen(rows, positions)
        subject = f"{analysis.noun} {listing(analysis.labels[units])}"
        keep = analysis.units.rows_without(units)
        try:
            if not len(keep):
                raise InflumodelsError("No rows are left.")
            results = self.results._without(keep, analysis.estimator.refit(keep))
        except InflumodelsError as error:
            raise InflumodelsError(
                f"There is no fit without {subject}. {error}{analysis.advice}"
            ) from None
        for doubt in results._doubts():
            warn(f"Without {subject}: {doubt}")
        found = analysis.deletions.evaluate(units[None], ALL)
        refitted = analysis.estimator.compare(results._estimator.params[None])
        # The downdate keeps more digits of a small change, but the refit has the last word.
        if not np.isclose(refitted.distance, found.distance, 1e-3, 1e-9):
            found.store(ALL, refitted, ALL)
        if found.swapped.any():
            warn(analysis.swap_note(subject, found.swapped[0]))
        if np.isnan(found.change).any():
            warn(f"Without {subject} eigenvalues are tied or zero: their loadings are undefined.")
        change = self.results._shape(found.change[0])
        return Deletion(results.params, change, float(found.distance[0]), results)

    @known_keywords
    def restrict(self, A: Any) -> Deletion:
        """Refit a linear model to the combinations A'Y of its rows.

        Parameters
        ----------
        A : array_like, shape (rows, combinations)
            Leaving columns out of the identity matrix deletes those rows.

        Returns
        -------
        Deletion
        """
        raise InflumodelsError("restrict is for the linear models, gls and mvols. Use delete.")

    @known_keywords
    def subsets(
        self,
        size: int,
        top: int | None = 10,
        target: Any = None,
        time_limit: float | None = _TIME_LIMIT,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The sets of rows whose joint deletion moves the fit most, best first.

        Parameters
        ----------
        size : int
            The rows in each set.
        top : int or None
            How many sets to return; None lists all.
        target : str, optional
            Rank by the absolute change of this parameter instead of by `distance`.
        time_limit : float or None
            Seconds to spend on proving the ranking; None takes as long as it needs.
        n_jobs : int, optional
            Workers, as in joblib.
        progress : bool, optional
            Show a progress bar. By default only on long work in a terminal or notebook.

        Returns
        -------
        DataFrame
            ``rows``, ``positions``, ``distance``, with a target ``estimate`` and ``change``,
            ``masking`` (the joint change's size over the sum of the single ones; above 1 the
            rows hide each other) and ``exact`` (this rank is proven).
        """
        analysis = self._analysis
        self._check_size(integer("size", size))
        if n_jobs is not None and integer("n_jobs", n_jobs, -(2**16)) == 0:
            raise InflumodelsError("n_jobs must not be 0. Use -1 for all cores.")
        choice("progress", progress, (None, True, False))
        measure = ChangeSize(
            analysis.deletions, None if target is None else analysis.target(target)
        )
        unlimited = time_limit is None or time_limit == np.inf
        ranking = best_sets(
            measure.objective(),
            int(size),
            top=None if top is None else integer("top", top),
            time_limit=None if unlimited else positive("time_limit", time_limit),
            n_jobs=n_jobs,
            progress=progress,
        )
        analysis.warn_of_left_out(ranking)
        frame, found = analysis.ranked(measure, ranking)
        if measure.target is not None and analysis.is_rounding(found.change, measure.target):
            warn("No deletion moves this estimate beyond rounding, so the ranking is arbitrary.")
        analysis.warn_of_swapped_sets(ranking.sets, found, measure.columns)
        return frame

    @known_keywords
    def overturn(
        self, target: Any = None, what: str | None = None, alpha: float = 0.05
    ) -> "Overturn":
        """The fewest rows found whose deletion reverses a conclusion, confirmed by a refit.

        Parameters
        ----------
        target : str, optional
            The coefficient. It may be left out where there is only one besides the constant.
        what : {"sign", "significance", "n_retained"}, optional
            By default "sign", and for PCA "n_retained". Significance is judged with the fit's
            own covariance type.
        alpha : float
            The level of the test.

        Returns
        -------
        Overturn
        """
        from influmodels.diagnostics.overturn import find_overturn

        return find_overturn(self._analysis, target, what, alpha)

    @known_keywords
    def influence_function(self, kind: str = "sample") -> pd.DataFrame:
        """Rows × flat parameters: each row's influence, on the scale of one observation.

        Parameters
        ----------
        kind : {"sample", "empirical", "second_order"}
            (n − 1) times the change; the derivative towards the row; or that derivative with
            the second-order term which brings it closer to "sample".

        Returns
        -------
        DataFrame
        """
        choice("kind", kind, ("sample", "empirical", "second_order"))
        analysis = self._analysis
        if kind == "sample":
            return self.changes() * (analysis.units.count - 1)
        second = kind == "second_order"
        return analysis.table(
            derivatives.influence_function(analysis.estimator, analysis.units, second)
        )

    @known_keywords
    def interaction(self, target: Any, kind: str = "sample", top: int | None = 10) -> pd.DataFrame:
        """The pairs with the largest second-order influence on one parameter.

        Parameters
        ----------
        target : str
        kind : {"sample", "empirical"}
            (n − 1)²(T − T₍ᵢ₎ − T₍ₖ₎ + T₍ᵢₖ₎) from deletions, or the mixed derivative towards both
            rows. The second includes the rows' own influence, so judge masking by the first.
        top : int or None
            How many pairs to return; None lists all.

        Returns
        -------
        DataFrame
            ``rows``, ``positions``, ``value`` and ``exact``, by absolute value.
        """
        choice("kind", kind, ("sample", "empirical"))
        analysis = self._analysis
        column = analysis.target(target)
        top = None if top is None else integer("top", top)
        if kind == "empirical":
            ranking, values = empirical_pairs(analysis.deletions, column, top)
        else:
            self._check_size(2)
            only = slice(column, column + 1)
            pairs = SampleInteraction(analysis.deletions, column, analysis.single_changes(column))
            ranking = best_sets(
                pairs.objective(), 2, top=top, time_limit=_TIME_LIMIT, n_jobs=None, progress=None
            )
            analysis.warn_of_left_out(ranking)
            found = analysis.deletions.evaluate(ranking.sets, only)
            values = pairs.given(ranking.sets, found.change[:, 0])
            analysis.warn_of_swapped_sets(ranking.sets, found, only)
        columns = analysis.set_columns(ranking.sets)
        return pd.DataFrame({**columns, "value": values, "exact": ranking.exact})

    @known_keywords
    def local(
        self, target: Any = None, scheme: Scheme = "weight", metric: Any = None
    ) -> LocalInfluence:
        """The direction in which small changes to the rows move the fit most.

        Parameters
        ----------
        target : str, optional
            Look at this parameter alone; `direction` is then its normalised gradient.
        scheme : {"weight", "scale"}
            Change a row's weight, or multiply its values. With an intercept in TLS, and in PCA
            and factor analysis, "scale" depends on where the variables' zero lies.
        metric : "identity" or array_like, optional
            How changes of the flat parameters are measured. By default as in `distance`; for
            TLS by A'A on the slopes.

        Returns
        -------
        LocalInfluence
        """
        choice("scheme", scheme, _SCHEMES)
        analysis, estimator = self._analysis, self._analysis.estimator
        column = None if target is None else analysis.target(target)
        estimator.check_smooth(column)
        gradient = derivatives.gradient(estimator, analysis.units, scheme, None)
        if column is None:
            root = estimator.local_root(gradient) if metric is None else self._in(metric, gradient)
        elif metric is None or (isinstance(metric, str) and metric == "identity"):
            root = gradient[:, [column]]
        else:
            raise InflumodelsError("A target is a single number, so it takes no metric.")
        if column is not None and analysis.is_rounding(root, column):
            root = np.zeros_like(root)
        direction, sensitivity = derivatives.leading_direction(root)
        if not sensitivity:
            warn("No row's weight moves this estimate, so the direction is undefined (NaN).")
        elif column is not None:
            direction = root[:, 0] / np.sqrt(sensitivity)
        if np.isnan(gradient).any():
            warn("Components with tied eigenvalues have no derivative: their gradient is NaN.")
        series = pd.Series(direction, index=analysis.labels, name="direction")
        return LocalInfluence(analysis.table(gradient), series, sensitivity)

    @known_keywords
    def curvature(self, target: Any, top: int = 2, scheme: Scheme = "weight") -> Curvature:
        """The directions in which one parameter bends most, which point to rows acting jointly.

        Parameters
        ----------
        target : str
        top : int
            How many directions to return.
        scheme : {"weight", "scale"}
            As for `local`.

        Returns
        -------
        Curvature
        """
        choice("scheme", scheme, _SCHEMES)
        analysis = self._analysis
        if integer("top", top) > analysis.units.count:
            raise InflumodelsError(f"top must be at most {analysis.units.count:,}, not {top}.")
        values, directions = derivatives.curvature(
            analysis.estimator, analysis.units, analysis.target(target), scheme, int(top)
        )
        if np.isnan(directions).any():
            warn("No row's weight bends this estimate, so the directions are undefined (NaN).")
        return Curvature(values, pd.DataFrame(directions, index=analysis.labels))

    @known_keywords
    def limit(self, level: float = 0.95, draws: int = 999, seed: int | None = 0) -> float:
        """The `distance` that the largest row stays under when the fitted model is true.

        Parameters
        ----------
        level : float
            The probability of staying under it.
        draws : int
            The normal data sets to simulate, on the same design. Each costs a fit and its
            `summary_frame`.
        seed : int or None

        Returns
        -------
        float
        """
        limit, lost = simulated_limit(
            self._analysis.deletions,
            probability("level", level),
            integer("draws", draws),
            None if seed is None else integer("seed", seed, 0),
        )
        for doubt in self.results._doubts():
            warn(f"The limit is simulated from a doubtful fit. {doubt}")
        if lost > draws * (1 - level) / 5:
            warn(f"{lost} of {draws} simulated data sets had no fit, so the limit may be too low.")
        return limit

    @known_keywords
    def summary(self) -> Summary:
        """What stands out, in words and tables: single rows, and pairs that hide each other."""
        return summarise(self._analysis, *self._row_table()).summary

    @known_keywords
    def plot(
        self,
        kind: str = "distance",
        *,
        target: Any = None,
        against: Any = None,
        scheme: Scheme = "weight",
        what: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw one diagnostic, with the notable rows labelled.

        Parameters
        ----------
        kind : str
            By row: "distance", "local" (h*) and "influence_function". Also "leverage" (linear
            models), "masking" and "interaction" (heat maps of pairs), "curvature", "overturn",
            "scree" and "outlier_map" (PCA).
        target : str, optional
            The parameter, for the kinds that look at one.
        against : str or array_like, optional
            A column, or "fitted", to put on the x axis in place of the rows.
        scheme : {"weight", "scale"}
            For "local" and "curvature".
        what : str, optional
            For "overturn", as in `overturn`; for "influence_function", its kind.
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        from influmodels.diagnostics.plots import PlotRequest, draw

        return draw(self, kind, PlotRequest(target, against, scheme, what, ax))

    def _row_table(self) -> tuple[pd.DataFrame, Ints]:
        """The summary frame, and the status of each unit's deletion."""
        analysis = self._analysis
        columns = {"distance": analysis.singles.distance}
        if analysis.estimator.can_swap:
            columns["swapped"] = analysis.singles.status == Status.SWAPPED
        return pd.DataFrame(columns, index=analysis.labels, copy=True), analysis.singles.status

    def _check_size(self, size: int) -> None:
        analysis = self._analysis
        if size > analysis.largest_set():
            raise InflumodelsError(
                f"Deleting {size:,} of {counted(analysis.units.count, analysis.noun)} leaves too "
                f"few rows: the fit needs {analysis.estimator.min_rows:,}, so the largest size "
                f"is {analysis.largest_set():,}."
            )

    def _in(self, metric: Any, gradient: Floats) -> Floats:
        """The gradient in coordinates where a user's metric is the identity."""
        if isinstance(metric, str):
            choice("metric", metric, ("identity",))
            return gradient
        matrix = over_names(metric, self._analysis.names, "metric")
        spread = np.sqrt(np.abs(np.diag(matrix)))
        spread[spread == 0] = 1.0
        values, vectors = np.linalg.eigh(matrix / np.outer(spread, spread))
        if values[0] < -1e-10 or not values[-1] > 0:
            raise InflumodelsError("metric must be positive semidefinite and not zero.")
        return np.asarray((gradient * spread) @ (vectors * np.sqrt(np.maximum(values, 0.0))))
