"""What all plots share: colours, axes, literal text, legends and clouds of points."""

import textwrap
from collections.abc import Iterable, Mapping
from itertools import product, takewhile
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from influmodels._errors import InflumodelsError, counted
from influmodels._types import Bools, Floats, Ints
from influmodels.engine.search.selection import highest
from influmodels.reporting.labels import label_text

# Blue and vermilion stay apart for colour-blind readers.
BULK, NOTABLE, GUIDE = "#3b76af", "#c8450b", "#777777"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
DASHED: dict[str, Any] = {"color": GUIDE, "linestyle": "--", "linewidth": 1.0}

_CROWD = 2_000
_CELLS_ACROSS, _CELLS_UP = 360, 240


def prepared(ax: Axes | None, xlabel: object, ylabel: object, height: float = 4.2) -> Axes:
    """The given axes, or those of a new figure, with their titles set."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(6.4, height), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise InflumodelsError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    elif ax.name != "rectilinear":
        raise InflumodelsError(f"ax must be ordinary axes with an x and a y, not {ax.name} ones.")
    ax.set_xlabel(wrapped(xlabel, 52), **LITERAL)
    ax.set_ylabel(wrapped(ylabel, 36), **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.margins(0.06, 0.08)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_powerlimits((-5, 7))  # a multiplier in the corner is easily missed
    return ax


def placeable(ax: Axes, x: Floats, y: Floats) -> Bools:
    """The points that have a place on these axes, which may be logarithmic."""
    found: Bools = np.isfinite(x) & np.isfinite(y)
    for scale, values in ((ax.get_xscale(), x), (ax.get_yscale(), y)):
        if scale in ("log", "logit"):
            found &= (values > 0) & (values < (1 if scale == "logit" else np.inf))
    return found


def set_range(axis: Axis, low: float, high: float) -> None:
    """Set the limits, but for one that a logarithmic axis cannot show."""
    setter = axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim
    setter(*axis.limit_range_for_scale(low, high))


def rule(ax: Axes, value: float, *, upright: bool = False, **style: Any) -> Line2D:
    """A line across the axes, by default a faint one. A logarithmic axis has none at zero."""
    style = style or {"color": GUIDE, "linewidth": 0.6, "zorder": 1}
    if value <= 0 and (ax.get_xscale() if upright else ax.get_yscale()) in ("log", "logit"):
        return Line2D([], [], **style)
    return (ax.axvline if upright else ax.axhline)(value, **style)


def figure_of(ax: Axes) -> Figure:
    """The whole figure, also where the axes lie in a subfigure."""
    return ax.figure.figure


def short(label: object, most: int = 24) -> str:
    """A label cut in the middle, since labels often differ only at one end."""
    text = label_text(label)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def short_but_distinct(labels: Iterable[object], most: int) -> list[str]:
    """Short labels. If two would read alike, their shared start goes, or they get more room."""
    full = [label_text(label) for label in labels]
    shared = len(list(takewhile(lambda chars: len(set(chars)) == 1, zip(*full, strict=False))))
    tails = [f"…{text[shared - 4 :]}" for text in full] if shared > 5 else full
    for length, source in product(range(most, 2 * most + 1, 2), (full, tails)):
        texts = [short(text, length) for text in source]
        if len(set(texts)) == len(set(full)):
            break
    return texts


def wrapped(label: object, width: int) -> str:
    return textwrap.fill(short(label, 2 * width), width)


def numbers(values: pd.Series | pd.DataFrame) -> Floats:
    """The values as floats, with NaN for the missing."""
    floats: Floats = values.to_numpy(dtype=float, na_value=np.nan)
    return floats


def require_same_length(**series: pd.Series) -> None:
    if len({len(values) for values in series.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values):,}" for name, values in series.items())
        raise InflumodelsError(f"A plot needs one entry per row in each of its inputs: {lengths}.")


def largest(sizes: Floats, count: int) -> Ints:
    """Positions of the largest positive sizes, largest first."""
    found = np.flatnonzero(sizes > 0)
    return found[highest(sizes[found], count)]


def cloud(ax: Axes, x: Floats, y: Floats, shown: Bools, notable: bool = False) -> Artist:
    """Draw the chosen points, leaving out only those that another would cover."""
    crowded = np.count_nonzero(shown) > _CROWD
    x, y = x[shown], y[shown]
    if crowded:
        kept = _thinned(
            ax.xaxis.get_transform().transform(x), ax.yaxis.get_transform().transform(y)
        )
        x, y = x[kept], y[kept]
    return ax.scatter(
        x,
        y,
        s=6 if crowded else 22 if notable or len(x) <= 200 else 10,
        color=NOTABLE if notable else BULK,
        marker="D" if notable else "o",
        linewidths=0,
        rasterized=bool(crowded),
        zorder=2.2 if notable else 2,
    )


def _thinned(x: Floats, y: Floats) -> Ints:
    """One point from each occupied cell of a grid finer than a marker, and the extremes."""

    def cell(values: Floats, count: int) -> Ints:
        scaled: Floats = (values - values.min()) / (np.ptp(values) or 1.0)
        return (scaled * (count - 1)).astype(np.intp)

    owner = np.full((_CELLS_ACROSS, _CELLS_UP), -1)
    owner[cell(x, _CELLS_ACROSS), cell(y, _CELLS_UP)] = np.arange(len(x))
    return np.union1d(owner[owner >= 0], [x.argmin(), x.argmax(), y.argmin(), y.argmax()])


def left_out(ax: Axes, labels: pd.Index, drawn: Bools) -> str:
    """A note on the rows that have no place in the plot; they may matter most."""
    missing = np.flatnonzero(~drawn)
    if not len(missing):
        return ""
    names = short(tuple(labels[missing[:3]]), 18) + (", …" if len(missing) > 3 else "")
    cause = "no finite value" if ax.get_xscale() == ax.get_yscale() == "linear" else "off the scale"
    return f"not drawn, {cause}: {counted(len(missing), 'row')} ({names})"


def add_legend(ax: Axes, entries: Mapping[str, Artist], note: str = "") -> None:
    """Put a legend above the data, in room made for it. Call this once the data is drawn."""
    handles, texts = list(entries.values()), [short(text, 56) for text in entries]
    if note:
        handles.append(Line2D([], [], linestyle="none"))
        texts.append(note)
    if not handles:
        return
    columns = 2 if max(map(len, texts)) <= 26 else 1
    legend = ax.legend(
        handles,
        [""] * len(handles),
        loc="upper left",
        ncols=columns,
        fontsize="small",
        borderaxespad=0.4,
        facecolor=ax.get_facecolor(),
        edgecolor="#cccccc",  # framed, so that its markers are not taken for data
        framealpha=0.9,
    )
    legend.set_in_layout(False)
    for artist, text in zip(legend.get_texts(), texts, strict=True):
        artist.set(text=text, **LITERAL)
    lines = -(-len(handles) // columns)
    points = (1.6 * lines + 1.0) * legend.get_texts()[0].get_fontproperties().get_size_in_points()
    share = min(points / size_in_points(ax)[1], 0.4)
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    ax.set_ylim(*scale.inverted().transform(np.array([low, low + (high - low) / (1 - share)])))


def size_in_points(ax: Axes) -> Floats:
    return np.array([side * 72 / ax.figure.dpi for side in ax.bbox.size])
