"""Plots of rows that act together."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from influmodels._errors import InflumodelsError
from influmodels.reporting.plots import ticks
from influmodels.reporting.plots.callouts import call_out
from influmodels.reporting.plots.canvas import (
    BULK,
    DASHED,
    LITERAL,
    add_legend,
    cloud,
    figure_of,
    numbers,
    placeable,
    prepared,
    rule,
    short_but_distinct,
    size_in_points,
    wrapped,
)

_MOST_STEP_LABELS, _MOST_STEP_MARKS = 12, 60


def pair_map(matrix: pd.DataFrame, *, label: str, signed: bool, ax: Axes | None = None) -> Figure:
    """A heat map of a value for each pair, with the largest in size outlined.

    With `signed`, the colours diverge from zero. Pairs without a value are grey.
    """
    count = len(matrix)
    if count == 0 or matrix.shape[1] != count:
        raise InflumodelsError(
            f"A pair map needs a square matrix, not one of shape {matrix.shape}."
        )
    values = numbers(matrix)
    finite = np.isfinite(values)
    sizes = np.where(finite, np.abs(values), 0)
    top = sizes.max() or 1.0

    ax = prepared(ax, "", "", height=5.2)
    ax.set(xscale="linear", yscale="linear")  # its cells are at no numbers
    image = ax.imshow(
        np.ma.masked_invalid(values),
        cmap=colormaps["RdBu_r" if signed else "YlOrBr"].with_extremes(bad="#d4d4d4"),
        vmin=-top if signed else values[finite].min(initial=0),
        # Masking starts at 1, so a map of harmless pairs must not reach the darkest colour.
        vmax=top if signed else max(top, 2.0),
        aspect="auto",
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(image, ax=ax, fraction=0.05, pad=0.03)
    bar.set_label(wrapped(label, 36), **LITERAL)
    if sizes.any():
        i, j = divmod(int(sizes.argmax()), count)
        for row, column in {(i, j), (j, i)}:
            if np.isclose(sizes[row, column], top, atol=0):
                corner = (column - 0.5, row - 0.5)
                ax.add_patch(Rectangle(corner, 1, 1, fill=False, linewidth=1.5, clip_on=False))

    # Every unit is named, so the type shrinks to fit; upright names take their room from the map.
    across, up = (short_but_distinct(names, 16) for names in (matrix.columns, matrix.index))
    longest = max(map(len, across + up))
    width, height = size_in_points(ax)
    size = min(9, 0.8 * min(width, height) / (count + 0.55 * longest))
    level = (0.7 * longest + 0.4) * size * (count + 1) <= width
    ax.set_xticks(range(count), across, fontsize=size, rotation=0 if level else 90, **LITERAL)
    ax.set_yticks(range(count), up, fontsize=size, **LITERAL)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return figure_of(ax)


def overturn_path(
    path: pd.Series, *, ylabel: str, threshold: float, ax: Axes | None = None
) -> Figure:
    """A value as rows are removed one after another.

    Entry 0 is the full fit; entry j is the value after j removals, indexed by the last of them.
    """
    y = numbers(path)
    steps = np.arange(len(y))
    x = steps.astype(float)
    ax = prepared(ax, "number removed", ylabel)
    drawn = placeable(ax, x, y)
    last = drawn & (steps == len(y) - 1) & (steps > 0)
    # The last removal decides, so it gets its label first.
    removals = np.roll(steps[drawn & (steps > 0)], 1)
    labelled = removals if len(removals) <= _MOST_STEP_LABELS else removals[:4]

    line = rule(ax, threshold, **DASHED)
    ax.plot(x, y, color=BULK, linewidth=1.4, zorder=1.5)
    marked = (len(y) <= _MOST_STEP_MARKS) | np.isin(steps, [0, *labelled])
    cloud(ax, x, y, drawn & marked & ~last)
    cloud(ax, x, y, last, notable=True)
    ticks.number_ticks(ax, x)
    add_legend(ax, {f"threshold, {threshold:.4g}": line})
    # A missing label for the full fit makes pandas turn row 7 into 7.0.
    labels = (
        pd.Index(pd.Series(path.index).convert_dtypes())
        if path.index.dtype.kind == "f"
        else path.index
    )
    call_out(ax, x, y, labels, labelled)
    return figure_of(ax)
