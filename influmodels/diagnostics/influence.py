"""The influence interface that every model shares."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from influmodels._checks import KnownKeywords, integer, probability
from influmodels._errors import InflumodelsError, counted, listing, warn
from influmodels.diagnostics import perturbation, sets
from influmodels.diagnostics.analysis import Analysis
from influmodels.diagnostics.fragility import fragility
from influmodels.diagnostics.overturn import Overturn, as_overturn, find_overturn
from influmodels.diagnostics.results import Curvature, Deletion, LocalInfluence
from influmodels.diagnostics.summary import summarise, suspects_frame
from influmodels.engine.limit import simulated_limit
from influmodels.engine.protocol import Scheme, Status
from influmodels.engine.search.progress import progress_bar
from influmodels.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Influence(KnownKeywords):
    """Which rows, alone or together, a fit rests on. Get it from ``results.influence()``.

    Rows are named by the data's index labels, and `positions` count the rows of the fit from 0.
    With ``groups``, read "group" for "row" throughout. A `target` is a flat parameter label.
    A change is the full fit's estimate minus the estimate after the deletion.

    Attributes
    ----------
    results
        The fit that is examined.
    """

    def __init__(self, results: Any, analysis: Analysis) -> None:
        self.results, self._analysis = results, analysis

    def __repr__(self) -> str:
        units = counted(self._analysis.units.count, self._analysis.noun)
        return f"<Influence of {units} on {repr(self.results.model)[1:-1]}: see summary()>"

    def summary_frame(self) -> pd.DataFrame:
        """One line per row, with the `distance` that the fit moves without it.

        Returns
        -------
        DataFrame
            For regressions `distance` is the generalised Cook's distance. For PCA and factor
            analysis it is the relative change of the common part, and `swapped` tells whether
            components changed places. Linear models add statsmodels' columns. Iterative
            fits end with `exact`: this line is known to equal a refit.
        """
        frame, status = self._analysis.row_table()
        for note in self._analysis.failure_notes(status):
            warn(note)
        if (gaps := frame.isna().any(axis=1).to_numpy() & (status == Status.OK)).any():
            warn(
                f"Some columns are undefined (NaN) for {self._analysis.noun} "
                f"{listing(frame.index[gaps])}, as at leverage one. The distance is then over "
                "the coefficients that the others still determine."
            )
        return frame

    def changes(self) -> pd.DataFrame:
        """Rows × flat parameters: the change from deleting each row."""
        return self._analysis.change_table()

    def delete(self, rows: Any = None, *, positions: Any = None) -> Deletion:
        """Refit without some rows. Formula transforms are not learned again.

        Parameters
        ----------
        rows : label or list of labels
        positions : list of int
            In place of `rows`, as where labels repeat.
        """
        return sets.delete(self._analysis, rows, positions)

    def restrict(self, A: Any) -> Deletion:
        """Refit a linear model to the combinations A'Y of its rows. Other models refuse."""
        raise InflumodelsError("restrict is for the linear models, gls and mvols. Use delete.")

    def subsets(
        self,
        size: int,
        top: int | None = 10,
        target: Any = None,
        time_limit: float | None = sets.TIME_LIMIT,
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
        return sets.subsets(self._analysis, size, top, target, time_limit, n_jobs, progress)

    def overturn(
        self,
        target: Any = None,
        what: str | None = None,
        alpha: float = 0.05,
        value: float = 0,
        effort: float = 1,
        progress: bool | None = None,
    ) -> Overturn:
        """The fewest rows found whose deletion reverses a conclusion, confirmed by a refit.

        Parameters
        ----------
        target : str, optional
            The coefficient. It may be left out where there is only one besides the constant.
        what : {"sign", "significance", "opposite", "n_retained"}, optional
            By default "sign", and for PCA "n_retained". "opposite" is significant with the other
            sign. Significance is judged with the fit's own covariance type.
        alpha : float
            The level of the test.
        value : float
            Takes the place of zero, in the sign and in the test.
        effort : float
            Multiplies the budget of arithmetic. More may find a smaller set or a higher bound.
        progress : bool, optional
            Show a progress bar. By default only on long work in a terminal or notebook.
        """
        found = find_overturn(self._analysis, target, what, alpha, value, effort, progress)
        return as_overturn(found)

    def influence_function(self, kind: str = "sample") -> pd.DataFrame:
        """Rows × flat parameters: each row's influence, on the scale of one observation.

        Parameters
        ----------
        kind : {"sample", "empirical", "second_order"}
            (n − 1) times the change; the derivative towards the row; or that derivative with
            the second-order term which brings it closer to "sample".
        """
        return perturbation.influence_function(self._analysis, kind)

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
        return sets.interaction(self._analysis, target, kind, top)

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
        """
        return perturbation.local(self._analysis, target, scheme, metric)

    def curvature(self, target: Any, top: int = 2, scheme: Scheme = "weight") -> Curvature:
        """The directions in which one parameter bends most, which point to rows acting jointly.

        Parameters
        ----------
        target : str
        top : int
            How many directions to return.
        scheme : {"weight", "scale"}
            As for `local`.
        """
        return perturbation.curvature(self._analysis, target, top, scheme)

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
        """
        limit, lost = simulated_limit(
            self._analysis.deletions,
            probability("level", level),
            integer("draws", draws),
            None if seed is None else integer("seed", seed, 0),
        )
        for doubt in self._analysis.fitted.doubts():
            warn(f"The limit is simulated from a doubtful fit. {doubt}")
        if lost > draws * (1 - level) / 5:
            warn(f"{lost} of {draws} simulated data sets had no fit, so the limit may be too low.")
        return limit

    def suspects(self, alpha: float = 0.05) -> pd.DataFrame:
        """What stands out, alone or together, worst first. The search is seeded.

        Parameters
        ----------
        alpha : float
            Clean normal data give any line at all in about this share of samples.

        Returns
        -------
        DataFrame
            A line for each row or set: ``rows``, ``positions``, ``distance``, ``effect`` (the
            distance against the fit without them) and ``reason`` ("outlier", "masked",
            "leverage" or "influential"). Its ``summary()`` says what was not searched.
        """
        return suspects_frame(self._analysis, probability("alpha", alpha))

    def fragility(self, targets: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """For each coefficient: how few rows overturn it, and how few provably cannot.

        Parameters
        ----------
        targets : str or list of str, optional
            By default all but the constant and the dummies of factors with over ten levels.
        alpha : float
            The level of the tests.

        Returns
        -------
        DataFrame
            ``estimate``, ``pvalue``; ``worst`` (the row that moves it most) and
            ``estimate_without``; ``sign`` and ``significance`` (the sizes that `overturn` finds);
            ``sign_bound`` and ``significance_bound``; and ``typical``, the size that flips the
            sign of an equally strong effect under normal errors. It has a ``summary()``.
        """
        chosen = self._analysis.fitted.chosen_targets(targets)
        with progress_bar(None, "Fragility") as report:
            return fragility(self._analysis, chosen, probability("alpha", alpha), 1.0, report).table

    def summary(self, targets: Any = None) -> Summary:
        """The verdict of `suspects`, and its consequences, in words and tables.

        Parameters
        ----------
        targets : str or list of str, optional
            The parameters that matter. By default those of `fragility`.
        """
        return summarise(self._analysis, targets)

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
            Of one target: "added_variable", and "changes" (its interval without each row).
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
        """
        from influmodels.diagnostics.plots import PlotRequest, draw

        return draw(self._analysis, kind, PlotRequest(target, against, scheme, what, ax))
