"""Horizontal axes for numbers, dates, categories and row labels."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import dates, rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator
from pandas.api import types

from influmodels._types import Floats
from influmodels.reporting.plots.canvas import LITERAL, numbers, short_but_distinct, size_in_points

_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Abscissa:
    """Where each row lies along the horizontal axis, and what the positions stand for."""

    x: Floats
    names: pd.Index | None = None
    dated: bool = False

    def set_ticks(self, ax: Axes) -> None:
        if self.names is not None:
            name_ticks(ax, self.names)
        elif self.dated:
            locator = dates.AutoDateLocator(minticks=3, maxticks=8)  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        else:
            number_ticks(ax, self.x)


def of_rows(index: pd.Index) -> Abscissa:
    """Rows in data order: at their labels if these are rising numbers or dates."""
    if index.dtype.kind in "iufM" and index.is_monotonic_increasing and index.is_unique:
        return of_variable(pd.Series(index))
    return Abscissa(np.arange(len(index), dtype=float), names=index)


def of_variable(values: pd.Series) -> Abscissa:
    """Rows at their values of a variable; a missing value gives NaN."""
    kind = types.infer_dtype(values)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return Abscissa(numbers(values))
    if isinstance(values.dtype, pd.PeriodDtype):
        return of_variable(values.dt.to_timestamp())
    if kind in ("datetime64", "datetime", "date"):
        times = values if values.dtype.kind == "M" else pd.to_datetime(values, utc=True)
        days = dates.date2num(times.dt.tz_localize(None).to_numpy())  # type: ignore[no-untyped-call]
        return Abscissa(days, dated=True)
    ordered = kind in ("categorical", "boolean", "string", "timedelta64")
    codes, levels = pd.factorize(values, sort=ordered)
    # Spread each level's rows evenly, the same way every time, so that they hide no others.
    spread = 0.4 * ((np.arange(len(codes)) * _GOLDEN + 0.5) % 1 - 0.5)
    return Abscissa(np.where(codes < 0, np.nan, codes + spread), names=levels)


def number_ticks(ax: Axes, x: Floats) -> None:
    """Few enough ticks for long numbers, and whole ones for whole numbers."""
    if ax.get_xscale() != "linear":
        return
    x = x[np.isfinite(x)]
    whole = bool(np.all(x == np.round(x)))
    long = len(x) > 0 and not 0.1 < np.abs(x).max() < 1e4
    ax.xaxis.set_major_locator(
        MaxNLocator(6 if long else "auto", steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1)
    )


def name_ticks(ax: Axes, names: pd.Index) -> None:
    """Name the positions 0, 1, …: level if they fit, else upright, and at worst only some."""
    size = FontProperties(size=rcParams["xtick.labelsize"]).get_size_in_points()
    room = 0.85 * size_in_points(ax)[0]
    most = max(int(room / (1.15 * size)), 1)
    step = 1 if len(names) <= most else math.ceil(2 * len(names) / most)
    texts = short_but_distinct(names[::step], 16)
    level = (max(map(len, texts), default=0) * 0.7 + 0.5) * size * len(texts) <= room
    ax.set_xticks(
        range(0, len(names), step),
        texts,
        rotation=0 if level else 90,
        fontsize=size if level else 0.85 * size,
        **LITERAL,
    )
