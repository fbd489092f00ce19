"""Plots of principal components."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from influmodels.reporting.plots import ticks
from influmodels.reporting.plots.callouts import call_out
from influmodels.reporting.plots.canvas import (
    BULK,
    DASHED,
    GUIDE,
    add_legend,
    cloud,
    figure_of,
    largest,
    left_out,
    numbers,
    placeable,
    prepared,
    require_same_length,
    rule,
    set_range,
)

# Every outlier is labelled if there are few; among many, more labels would only hide them.
_MOST_LABELS, _LABELS_AMONG_MANY = 10, 6


def scree(eigenvalues: pd.Series, *, kept: int, ax: Axes | None = None) -> Figure:
    """The eigenvalues in order, with the first `kept` filled."""
    y = numbers(eigenvalues)
    x = np.arange(1.0, len(y) + 1)
    ax = prepared(ax, "component", "eigenvalue")
    rule(ax, 0)
    ax.plot(x, y, color=GUIDE, linewidth=1, zorder=1)
    entries: dict[str, Artist] = {}
    area = 36 if len(y) <= 40 else 10
    for name, chosen, fill, edge in (
        ("kept", x <= kept, BULK, BULK),
        ("not kept", x > kept, ax.get_facecolor(), GUIDE),
    ):
        if chosen.any():
            entries[f"{name} ({chosen.sum():,})"] = ax.scatter(
                x[chosen], y[chosen], s=area, facecolor=fill, edgecolor=edge, zorder=2
            )
    ticks.number_ticks(ax, x)
    margin = max(0.5, 0.02 * len(y))
    set_range(ax.xaxis, 1 - margin, len(y) + margin + 0.1)
    add_legend(ax, entries)
    return figure_of(ax)


def outlier_map(
    score_distance: pd.Series,
    orthogonal_distance: pd.Series,
    outliers: pd.Series,
    *,
    score_cutoff: float | None,
    orthogonal_cutoff: float | None,
    ax: Axes | None = None,
) -> Figure:
    """Each row's distance from the fitted subspace against its distance within it.

    The map is that of Hubert, Rousseeuw and Vanden Branden (2005). The farthest outliers
    are labelled.
    """
    require_same_length(
        score_distance=score_distance, orthogonal_distance=orthogonal_distance, outliers=outliers
    )
    x, y = numbers(score_distance), numbers(orthogonal_distance)
    ax = prepared(ax, "score distance", "orthogonal distance")
    drawn = placeable(ax, x, y)
    flagged = drawn & outliers.to_numpy(dtype=bool, na_value=False)

    cloud(ax, x, y, drawn & ~flagged)
    if ax.get_xscale() == ax.get_yscale() == "linear":
        ax.update_datalim([(0, 0)])
    entries: dict[str, Artist] = {}
    if flagged.any():
        entries[f"outliers ({flagged.sum():,})"] = cloud(ax, x, y, flagged, notable=True)
    remoteness = np.zeros(len(x))
    for values, cutoff, line in ((x, score_cutoff, ax.axvline), (y, orthogonal_cutoff, ax.axhline)):
        unit = values[drawn].mean() if drawn.any() else 0.0
        if cutoff is not None and np.isfinite(cutoff):
            entries["cut-off"], unit = line(cutoff, zorder=2.5, **DASHED), cutoff or unit
        if unit > 0:
            remoteness = np.maximum(remoteness, values / unit)
    if not np.any(y[drawn]) and not orthogonal_cutoff:
        ax.set_yticks([0])  # with every component kept, all rows lie in the subspace
    ticks.number_ticks(ax, x)
    add_legend(ax, entries, left_out(ax, score_distance.index, drawn))
    count = _MOST_LABELS if flagged.sum() <= _MOST_LABELS else _LABELS_AMONG_MANY
    rows = largest(np.where(flagged, remoteness, np.nan), count)
    call_out(ax, x, y, score_distance.index, rows)
    return figure_of(ax)
