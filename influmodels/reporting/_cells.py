"""Frames to grids of formatted cells, so that text, HTML and LaTeX show the same digits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, show
from influmodels.reporting.labels import display_width, label_text

_PVALUE_NAMES = frozenset({"P>|t|", "P>|z|", "pvalue", "unadj_p"})
_FEWEST_DECIMALS, _MOST_DECIMALS = 4, 6
# Outside this range fixed notation would show one digit or none, or more than a float holds.
_TINY, _HUGE = 1e-5, 1e10


@dataclass(frozen=True)
class Column:
    """Formatted cells under one heading for each level of the frame's columns."""

    head: list[str]
    cells: list[str]
    numeric: bool

    @property
    def width(self) -> int:
        return max(map(display_width, [*self.head, *self.cells]))


@dataclass(frozen=True)
class Grid:
    """A formatted table: the columns of row labels (stubs), then those of values."""

    title: str
    stubs: list[Column]
    values: list[Column]

    @property
    def columns(self) -> list[Column]:
        return [*self.stubs, *self.values]

    def take(self, rows: Sequence[int]) -> "Grid":
        stubs, values = (
            [replace(column, cells=[column.cells[row] for row in rows]) for column in part]
            for part in (self.stubs, self.values)
        )
        return Grid(self.title, stubs, values)

    def blocks(self, width: int, gap: int) -> list[list[Column]]:
        """The columns in groups that fit the width, each with the row labels again."""
        blocks = [list(self.stubs)]
        for column in self.values:
            used = sum(other.width + gap for other in blocks[-1])
            if used + column.width > width and len(blocks[-1]) > len(self.stubs):
                blocks.append(list(self.stubs))
            blocks[-1].append(column)
        return [block for block in blocks if block]


@dataclass(frozen=True)
class Sheet:
    """A whole summary, formatted but not yet escaped."""

    title: str
    facts: list[tuple[str, str]]
    findings: list[str]
    grids: list[Grid]
    notes: list[str]

    @property
    def fact_halves(self) -> list[list[tuple[str, str]]]:
        """The facts of the left column and of the right one."""
        middle = (len(self.facts) + 1) // 2
        return [half for half in (self.facts[:middle], self.facts[middle:]) if half]


def is_number(value: object) -> bool:
    """Whether the value is an integer or a float; Booleans and durations are neither."""
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(
        value, bool | np.timedelta64
    )


def is_missing(value: object) -> bool:
    return value is None or value is pd.NA or value is pd.NaT


def cell_text(value: object) -> str:
    """One value on its own."""
    return _formatted([value], name=None, spec=None)[0]


def grid_of(frame: pd.DataFrame, title: str, formats: Mapping[str, str], index: bool) -> Grid:
    """Format every cell of a frame."""
    depth = frame.columns.nlevels
    stubs = []
    if index:
        labels = [key if frame.index.nlevels > 1 else (key,) for key in frame.index]
        texts = [[label_text(part) for part in key] for key in labels]
        for level, name in enumerate(frame.index.names):
            head = [""] * (depth - 1) + [label_text(name)]
            stubs.append(Column(head, _stub_cells(texts, level), numeric=False))
    values = []
    for name, series in frame.items():
        parts = name if depth > 1 else (name,)
        raw = series.tolist()
        cells = _formatted(raw, parts[-1], formats.get(name, formats.get(parts[-1])))
        numeric = any(map(is_number, raw))
        values.append(Column([label_text(part) for part in parts], cells, numeric))
    return Grid(label_text(title), stubs, values)


def _stub_cells(keys: list[list[str]], level: int) -> list[str]:
    """One level of the row labels; an outer level is shown only where it changes."""
    return [
        ""
        if row and level < len(key) - 1 and key[: level + 1] == keys[row - 1][: level + 1]
        else key[level]
        for row, key in enumerate(keys)
    ]


def _formatted(values: Sequence[Any], name: object, spec: str | None) -> list[str]:
    is_pvalue = isinstance(name, str) and (name in _PVALUE_NAMES or name.endswith("(p)"))
    decimals = _decimals([abs(float(v)) for v in values if is_number(v) and math.isfinite(v)])

    def text(value: Any) -> str:
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        if not is_number(value):
            return "" if is_missing(value) else label_text(value)
        if not math.isfinite(value):
            return "NaN" if math.isnan(value) else str(float(value))
        if spec is not None:
            return _by_spec(value, spec, name)
        if isinstance(value, int | np.integer):
            return str(value)
        if is_pvalue:
            return f"{value:.4f}" if value >= 1e-4 or value == 0 else f"{value:.1e}"
        if abs(value) >= _HUGE:
            return f"{value:.4e}"
        return f"{value:.2e}" if 0 < abs(value) < _TINY else f"{value:z.{decimals}f}"

    return [text(value) for value in values]


def _decimals(sizes: list[float]) -> int:
    """Decimals that give the smallest value two digits and the largest three, within limits."""
    if all(size.is_integer() for size in sizes):
        return 0
    fixed = [size for size in sizes if _TINY <= size < _HUGE]
    if not fixed:
        return _FEWEST_DECIMALS
    needed = max(1 - math.floor(math.log10(min(fixed))), 2 - math.floor(math.log10(max(fixed))))
    return min(max(needed, _FEWEST_DECIMALS), _MOST_DECIMALS)


def _by_spec(value: Any, spec: str, name: object) -> str:
    # One NaN turns a column of counts into floats, which "d" would refuse.
    if spec.endswith("d") and value == int(value):
        value = int(value)
    try:
        return format(value, spec)
    except ValueError as error:
        raise InflumodelsError(
            f"The format {spec!r} does not suit column {show(name)}: {error}."
        ) from error
