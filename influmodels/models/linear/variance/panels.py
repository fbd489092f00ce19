"""The panels of an insensitivity region."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from influmodels._errors import InflumodelsError
from influmodels._types import Bools, Floats
from influmodels.data.constraints import find_label
from influmodels.models.linear.variance import plots
from influmodels.models.linear.variance.maths.region import Region

_MOST_IN_PAIRS, _MOST_PANELS, _ACROSS = 4, 12, 3


@dataclass(frozen=True)
class Panels:
    region: Region
    table: pd.DataFrame  # by component: assumed, lower, upper and estimate
    confidence: Floats
    signed: Bools

    def draw(self, components: Any, ax: Any) -> Figure:
        names = list(self.table.index)
        wanted = names if components is None else components
        wanted = [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else wanted
        found = (
            names.index(n) if n in names else find_label(n, names, "components") for n in wanted
        )
        chosen = list(dict.fromkeys(found))
        # The plane plot ends at zero, which a covariance does not.
        in_pairs = 2 <= len(chosen) <= _MOST_IN_PAIRS and not self.signed[chosen].any()
        panels = [list(panel) for panel in combinations(chosen, 2 if in_pairs else 1)]
        most = _MOST_PANELS if ax is None else 1
        if not 1 <= len(panels) <= most:
            raise InflumodelsError(
                f"This plot would have {len(panels)} panels, and there is room for {most}. "
                "Choose what to show with components=."
            )
        axes = [ax] if len(panels) == 1 else _grid(len(panels), 4.6 if in_pairs else 2.6)
        for panel, target in zip(panels, axes, strict=True):
            figure = self._pair(panel, target) if in_pairs else self._interval(panel[0], target)
        return figure

    def _pair(self, pair: list[int], ax: Any) -> Figure:
        assumed = self.region.assumed

        def excess(points: Floats) -> Floats:
            true = np.tile(assumed, (len(points), 1))
            true[:, pair] = points
            return self.region.excess(true)

        return plots.insensitivity_region(
            excess,
            names=(self.table.index[pair[0]], self.table.index[pair[1]]),
            assumed=assumed[pair],
            estimate=self.table["estimate"].to_numpy()[pair],
            confidence=self.confidence[np.ix_(pair, pair)],
            tolerances=self.table[["lower", "upper"]].to_numpy()[pair],
            ax=ax,
        )

    def _interval(self, i: int, ax: Any) -> Figure:
        assumed, lower, upper, estimate = self.table.iloc[i]
        return plots.insensitivity_interval(
            name=self.table.index[i],
            assumed=assumed,
            lower=lower,
            upper=upper,
            estimate=estimate,
            half_width=float(np.sqrt(self.confidence[i, i])),
            ax=ax,
        )


def _grid(count: int, height: float) -> list[Any]:
    from matplotlib import pyplot

    across = 2 if count == 4 else min(count, _ACROSS)
    down = -(-count // across)
    figure = pyplot.figure(figsize=(5.6 * across, height * down), layout="constrained")
    return [figure.add_subplot(down, across, j + 1) for j in range(count)]
