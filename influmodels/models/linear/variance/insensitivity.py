"""How far the assumed variances may be off before a test loses its level."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from influmodels._errors import InflumodelsError, listing
from influmodels._types import Floats
from influmodels.models.linear.outliers.suspects import locate_suspects, suspect_names
from influmodels.models.linear.variance.arguments import named_variances
from influmodels.models.linear.variance.estimation import EstimatedVariances
from influmodels.models.linear.variance.maths.grouped_noise import NotDefinite
from influmodels.models.linear.variance.maths.minque import point_at
from influmodels.models.linear.variance.maths.region import (
    GlobalStatistic,
    Region,
    SuspectStatistic,
    untestable,
)
from influmodels.reporting.summary import Summarised, Summary, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FINDINGS = 6
_MANY_DF = 1000


class InsensitivityRegion(Summarised):
    """The true variances under which a χ² test of level α keeps a size of at most about α + ε.

    The test is the one made with the assumed variances, taken as known.

    Attributes
    ----------
    delta_max : float
        The shift of the statistic that would raise the size from α to α + ε.
    """

    def __init__(
        self, estimated: EstimatedVariances, suspects: Any, alpha: float, epsilon: float, t: float
    ) -> None:
        source, model = estimated.source, estimated.structure
        self._estimated, self._names, self._signed = estimated, estimated.names, model.signed
        self._suspects: list[Any] = []
        if (point := point_at(model, estimated.assumed)) is None:
            raise InflumodelsError("The variances in the prior are too far apart to compute with.")
        statistic: GlobalStatistic | SuspectStatistic
        if suspects is None:
            statistic = GlobalStatistic(point)
        else:
            cells = locate_suspects(source, suspects)
            if len(lost := untestable(source.fit, cells)):
                raise InflumodelsError(
                    f"Suspect {listing(suspect_names(source, lost))} cannot be tested, since the "
                    "other observations do not determine the fit. There is no region for that test."
                )
            self._suspects, statistic = suspect_names(source, cells), SuspectStatistic(point, cells)
        self._region = Region(statistic, estimated.assumed, alpha, epsilon, t)
        self.delta_max = self._region.delta

    def contains(self, true: Any) -> bool:
        """Whether the region holds these variances, given by name. Others are as assumed."""
        return bool(self._region.excess(self._read(true)) <= 1e-10 * self.delta_max)

    def size(self, true: Any) -> float:
        """The exact probability that the test rejects a right model with normal errors.

        Parameters
        ----------
        true : mapping
            The true variances, by name. Those not named are as assumed.
        """
        return self._region.size(self._read(true))

    @property
    def tolerances(self) -> pd.DataFrame:
        """By component: ``assumed``, and the region's ``lower`` and ``upper`` end on that axis.

        Each holds while the others are as assumed. No variance's end is below zero.
        """
        lower, upper = self._region.ends().T
        lower = np.where(self._signed, lower, np.maximum(lower, 0.0))
        columns = {"assumed": self._region.assumed, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=self._names, copy=True)

    @property
    def is_bounded(self) -> bool:
        """Whether the region's inequality bounds every direction, also towards lower variances."""
        return self._region.is_bounded()

    @property
    def covers_estimate(self) -> bool:
        """Whether the region holds the whole confidence set of the estimated variances.

        That set is (θ − θ̂)' cov_params()⁻¹ (θ − θ̂) ≤ p/α, for p components. It needs no normal
        θ̂ and is therefore wide, so the answer for the global test is almost always no.
        """
        return self._region.covers(self._estimated.estimate.theta, self._confidence)

    def summary(self) -> Summary:
        """The tolerances in words, and the test's size at the estimated variances."""
        region, estimated = self._region, self._estimated
        table = self.tolerances.assign(estimate=estimated.estimate.theta)
        with np.errstate(divide="ignore"):
            room = (table["upper"] / table["assumed"].abs()).to_numpy()
        tightest = np.argsort(room, kind="stable")[:_MOST_FINDINGS]
        findings = [self._tolerance_finding(int(i)) for i in tightest]
        facts: list[tuple[str, object]] = [
            ("Level", _percent(region.alpha)),
            ("Largest size", _percent(region.alpha + region.epsilon)),
            ("Df", region.statistic.df),
            ("Margin t", region.t),
            ("δ max", self.delta_max),
            ("Bounded", self.is_bounded),
            ("Covers the confidence set", self.covers_estimate),
        ]
        notes = []
        if len(self._names) > 1:
            notes.append(
                "Each tolerance holds while the other variances are as assumed. "
                "For joint changes use contains() and size()."
            )
        if not estimated.is_own:
            notes.append("The test meant is the one whose covariance is built from the prior.")
        test = f"test of {listing(self._suspects)}" if self._suspects else "global test"
        findings += [self._estimate_finding, *estimated.doubts()]
        return Summary(f"Insensitivity of the {test}", facts, findings, [Table(table)], notes)

    def plot(self, components: Any = None, *, ax: Any = None) -> "Figure":
        """Draw the region, with the estimate and its confidence set.

        Parameters
        ----------
        components : str or list of str, optional
            Those to show, with the others held as assumed. By default all. Two to four variances
            are drawn in pairs, and anything else as intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw, if there is a single panel.
        """
        from influmodels.models.linear.variance.panels import Panels

        table = self.tolerances.assign(estimate=self._estimated.estimate.theta)
        return Panels(self._region, table, self._confidence, self._signed).draw(components, ax)

    @property
    def _confidence(self) -> Floats:
        reach = len(self._names) / self._region.alpha
        return np.asarray(reach * self._estimated.estimate.covariance)

    def _read(self, true: Any) -> Floats:
        return named_variances(true, self._names, self._region.assumed, self._signed, "true")

    def _tolerance_finding(self, i: int) -> str:
        region, (assumed, lower, upper) = self._region, self.tolerances.iloc[i]
        name, most = repr(self._names[i]), region.alpha + region.epsilon
        test = f"The {_percent(region.alpha)} test"
        if np.isinf(upper) and not self._signed[i]:
            return f"{test} does not depend on the variance of {name}."
        if self._signed[i]:
            scope = f"the covariance {name} lies between {lower:.3g} and {upper:.3g}"
        elif assumed:
            above = _percent(upper / assumed - 1)
            scope = f"the variance of {name} is at most {above} above what you assumed"
        else:
            scope = f"the variance of {name}, assumed to be zero, is at most {upper:.3g}"
        if (size := self._sizes_at_ends(i)) > most:
            return (
                f"{test} stays in the region while {scope}, but its size there reaches "
                f"{_percent(size)}, not {_percent(most)}. Use a larger t."
            )
        return f"{test} stays under {_percent(most)} while {scope}."

    def _sizes_at_ends(self, i: int) -> float:
        """The region is a first-order one and too wide if t is small for α, so check the claim."""
        region = self._region
        # With many degrees of freedom the size is costly, and t ≥ z(α) is margin enough.
        if region.statistic.df > _MANY_DF and region.t >= 1 - scipy.special.ndtri(region.alpha):
            return 0.0
        ends = region.ends()[i, 0 if self._signed[i] else 1 :]
        axis = np.arange(len(self._names)) == i
        sizes = [self._size_if_valid(np.where(axis, end, region.assumed)) for end in ends]
        return max((size for size in sizes if size is not None), default=0.0)

    def _size_if_valid(self, true: Floats) -> float | None:
        try:
            return self._region.size(true) if np.isfinite(true).all() else None
        except NotDefinite:
            return None

    @cached_property
    def _estimate_finding(self) -> str:
        theta = self._estimated.estimate.theta
        true = np.where(self._signed, theta, np.maximum(theta, 0.0))
        if (size := self._size_if_valid(true)) is None:
            return "The estimates give no valid covariance, so the test has no size at them."
        clipped = "" if (true == theta).all() else ", with negative ones taken as zero,"
        where = "inside" if self._region.excess(true) <= 0 else "outside"
        return (
            f"At the estimated variances{clipped} its size is {_percent(size)}; "
            f"they lie {where} the region."
        )


def _percent(share: float) -> str:
    """Two digits, or as many as keep a share from reading as none or all."""
    if share < 1e-6:
        return "below 0.0001%"
    rounded = float(f"{100 * share:.{3 if share > 0.995 else 2}g}")
    return f"{np.format_float_positional(rounded, trim='-')}%"
