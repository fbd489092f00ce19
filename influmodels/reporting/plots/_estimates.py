"""Plots of one estimate."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from influmodels._types import Bools, Floats
from influmodels.reporting.plots import ticks
from influmodels.reporting.plots.callouts import call_out
from influmodels.reporting.plots.canvas import (
    BULK,
    DASHED,
    GUIDE,
    LITERAL,
    NOTABLE,
    add_legend,
    cloud,
    figure_of,
    largest,
    numbers,
    placeable,
    prepared,
    rule,
    set_range,
    short_but_distinct,
    size_in_points,
)

_LABELS = 6


def added_variable(
    x: pd.Series,
    y: pd.Series,
    suspect: Bools,
    slopes: tuple[float, float],
    *,
    ax: Axes | None = None,
) -> Figure:
    """A partial regression, with its slope over all rows and without the suspect ones."""
    across, up = numbers(x), numbers(y)
    ax = prepared(ax, x.name, y.name)
    drawn = placeable(ax, across, up)
    cloud(ax, across, up, drawn & ~suspect)
    marks = cloud(ax, across, up, drawn & suspect, notable=True)
    ticks.number_ticks(ax, across)
    heights = ax.get_ylim()
    ends: Floats = np.linspace(across.min(), across.max(), 50)
    entries: dict[str, Artist] = {}
    entries[f"all rows: {slopes[0]:.4g}"] = ax.plot(
        ends, slopes[0] * ends, color=NOTABLE if suspect.any() else BULK, linewidth=1.3
    )[0]
    if suspect.any() and not suspect.all() and np.isfinite(slopes[1]):
        line = up[~suspect].mean() + slopes[1] * (ends - across[~suspect].mean())
        entries[f"without suspects: {slopes[1]:.4g}"] = ax.plot(
            ends, line, color=BULK, linestyle="--", linewidth=1.3
        )[0]
    if suspect.any():
        entries["suspects"] = marks
    set_range(ax.yaxis, *heights)  # a steep line must not squeeze the points
    add_legend(ax, entries)
    pulls = np.abs(across) * (np.abs(up - slopes[0] * across) + 1e-9 * np.abs(up))
    named = drawn & (suspect if suspect.any() else drawn)
    call_out(
        ax, across, up, x.index, largest(np.where(named, pulls, 0), _LABELS if suspect.any() else 3)
    )
    return figure_of(ax)


def leave_one_out(
    lines: pd.DataFrame, suspect: Bools, *, xlabel: str, ylabel: str, ax: Axes | None = None
) -> Figure:
    """`estimate`, `low` and `high` of the full fit, and then without each unit."""
    estimate, low, high = numbers(lines[["estimate", "low", "high"]]).T
    places = np.arange(len(lines), dtype=float)
    ax = prepared(ax, xlabel, ylabel)
    ax.set_yscale("linear")  # its lines are at no numbers
    drawn = placeable(ax, estimate, places)
    if np.isfinite(low[0]):
        ax.axvspan(low[0], high[0], color=GUIDE, alpha=0.1, linewidth=0)
    rule(ax, estimate[0], upright=True, **DASHED)
    if np.isfinite(low).any() and np.nanmin(low) <= 0 <= np.nanmax(high):
        rule(ax, 0, upright=True, color="black", linewidth=0.8)
    for chosen, notable in ((drawn & ~suspect, False), (drawn & suspect, True)):
        ax.hlines(
            places[chosen],
            low[chosen],
            high[chosen],
            color=NOTABLE if notable else BULK,
            linewidth=1.2,
        )
        cloud(ax, estimate, places, chosen, notable)
    for place in places[~drawn]:
        ax.annotate(
            "no estimate",
            (0.02, place),
            xycoords=("axes fraction", "data"),
            va="center",
            color=NOTABLE,
            fontsize="small",
        )
    size = min(9, 0.7 * size_in_points(ax)[1] / len(lines))
    ax.set_yticks(
        places, ["(none)", *short_but_distinct(lines.index[1:], 22)], fontsize=size, **LITERAL
    )
    ax.set_ylim(len(lines) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)
    return figure_of(ax)
