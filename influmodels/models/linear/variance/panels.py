"""The panels of an insensitivity region."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.data.constraints import find_label
from influmodels.models.linear.variance import plots

if TYPE_CHECKING:
    from influmodels.models.linear.variance.insensitivity import InsensitivityRegion

_MOST_IN_PAIRS, _MOST_PANELS, _ACROSS = 4, 12, 3


def draw(region: "InsensitivityRegion", components: Any, ax: Any) -> Figure:
    names = region._names
    wanted = names if components is None else components
    wanted = [wanted] if isinstance(wanted, str) or not np.iterable(wanted) else wanted
    found = (names.index(n) if n in names else find_label(n, names, "components") for n in wanted)
    chosen = list(dict.fromkeys(found))
    # The plane plot ends at zero, which a covariance does not.
    in_pairs = 2 <= len(chosen) <= _MOST_IN_PAIRS and not region._signed[chosen].any()
    panels = [list(panel) for panel in combinations(chosen, 2 if in_pairs else 1)]
    most = _MOST_PANELS if ax is None else 1
    if not 1 <= len(panels) <= most:
        raise InflumodelsError(
            f"This plot would have {len(panels)} panels, and there is room for {most}. "
            "Choose what to show with components=."
        )
    axes = [ax] if len(panels) == 1 else _grid(len(panels), 4.6 if in_pairs else 2.6)
    for panel, target in zip(panels, axes, strict=True):
        figure = _pair(region, panel, target) if in_pairs else _interval(region, panel[0], target)
    return figure


def _grid(count: int, height: float) -> list[Any]:
    from matplotlib import pyplot

    across = 2 if count == 4 else min(count, _ACROSS)
    down = -(-count // across)
    figure = pyplot.figure(figsize=(5.6 * across, height * down), layout="constrained")
    return [figure.add_subplot(down, across, j + 1) for j in range(count)]


def _pair(region: "InsensitivityRegion", pair: list[int], ax: Any) -> Figure:
    assumed = region._region.assumed

    def excess(points: Floats) -> Floats:
        true = np.tile(assumed, (len(points), 1))
        true[:, pair] = points
        return region._region.excess(true)

    return plots.insensitivity_region(
        excess,
        names=(region._names[pair[0]], region._names[pair[1]]),
        assumed=assumed[pair],
        estimate=region._estimated._estimate.theta[pair],
        confidence=region._confidence[np.ix_(pair, pair)],
        tolerances=region.tolerances[["lower", "upper"]].to_numpy()[pair],
        ax=ax,
    )


def _interval(region: "InsensitivityRegion", i: int, ax: Any) -> Figure:
    assumed, lower, upper = region.tolerances.iloc[i]
    return plots.insensitivity_interval(
        name=region._names[i],
        assumed=assumed,
        lower=lower,
        upper=upper,
        estimate=region._estimated._estimate.theta[i],
        half_width=float(np.sqrt(region._confidence[i, i])),
        ax=ax,
    )
