"""Labels beside notable points, placed so that none covers another.

Free room depends on the final size of the axes, which is known only after layout and
changes with every resize or zoom. So the labels are placed anew at each draw.
"""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

from influmodels._types import Bools, Floats, Ints
from influmodels.reporting.plots.canvas import GUIDE, LITERAL, short_but_distinct

# Each label tries these directions, in order of preference, this many points beyond its gap.
_COMPASS = [(1, 1), (-1, 1), (1, 0), (-1, 0), (0, 1), (1, -1), (-1, -1), (0, -1)]
_STEPS = [0, 8, 18, 30, 44, 60, 80]
_DIRECTION = np.tile(_COMPASS, (len(_STEPS), 1))
_STEP = np.repeat(_STEPS, len(_COMPASS))
_UNIT = _DIRECTION / np.linalg.norm(_DIRECTION, axis=1, keepdims=True)
# What a label would cover, priced in points of extra distance.
_COST_OF_MARK, _COST_OF_LINE, _COST_OF_CROSSING = 25.0, 6.0, 60.0


def call_out(ax: Axes, x: Floats, y: Floats, labels: pd.Index, rows: Ints, gap: float = 4) -> None:
    """Label the given positions, at least `gap` points away. The first get room first."""
    notes = [
        ax.annotate(
            text,
            (x[row], y[row]),
            xytext=(0, 8),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            bbox={"facecolor": ax.get_facecolor(), "edgecolor": "none", "alpha": 0.75, "pad": 0.6},
            in_layout=False,
            **LITERAL,
        )
        for row, text in zip(rows, short_but_distinct(labels[rows], 24), strict=True)
    ]
    ax.add_artist(_Placer(ax, notes, gap))


class _Placer(Artist):
    """Moves the labels just before they are drawn, and draws their leader lines.

    All its geometry is in points from the corner of the figure.
    """

    zorder = 2.9  # text is at 3

    def __init__(self, ax: Axes, notes: list[Annotation], gap: float) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._notes, self._gap = ax, notes, gap

    def draw(self, renderer: RendererBase) -> None:
        ax = self._ax
        point = ax.figure.dpi / 72
        frame = ax.bbox.get_points() / point
        legend = ax.get_legend()
        taken = [legend.get_window_extent(renderer).get_points() / point] if legend else []
        marks, lines = _marks(ax, point), _lines(ax, point)
        for note in self._notes:
            anchor = ax.transData.transform(note.xy) / point
            note.set_visible(bool(np.all((frame[0] <= anchor) & (anchor <= frame[1]))))
            if not note.get_visible():
                continue
            half = np.asarray(note.get_window_extent(renderer).size) / point / 2 + 1
            corners = anchor + _UNIT * (self._gap + _STEP[:, None])
            centres = corners + _DIRECTION * half
            leaders = np.linspace(anchor, corners, 16)[1:]
            cost = _STEP + _clashes(centres, half, leaders, frame, taken)
            covered = _within(marks, centres[:, None], half + 2).sum(axis=1)
            cost += _COST_OF_MARK * np.minimum(covered, 4)
            cost += _COST_OF_LINE * _within(lines, centres[:, None], half).any(axis=1)
            best = int(cost.argmin())
            if np.isinf(cost[best]):
                note.set_visible(False)
                continue
            note.xyann = tuple(centres[best] - anchor)
            taken.append(np.array([centres[best] - half, centres[best] + half]))
            if _STEP[best]:
                ends = np.array([anchor + 2 * _UNIT[best], corners[best]]) * point
                Line2D(ends[:, 0], ends[:, 1], color=GUIDE, linewidth=0.6, figure=ax.figure).draw(
                    renderer
                )
                marks = np.vstack([marks, leaders[:, best]])


def _marks(ax: Axes, point: float) -> Floats:
    """The drawn markers; of those within a few points of each other, one stands for all."""
    clouds = [
        np.asarray(collection.get_offsets())
        for collection in ax.collections
        if collection.get_offset_transform() == ax.transData
    ]
    marks: Floats = ax.transData.transform(np.vstack([np.empty((0, 2)), *clouds])) / point
    cells = marks // 4
    return marks[np.unique(cells[:, 0] + 1j * cells[:, 1], return_index=True)[1]]


def _lines(ax: Axes, point: float) -> Floats:
    """Samples along the drawn lines."""
    samples = [np.empty((0, 2))]
    for line in ax.lines:
        vertices = line.get_transform().transform(line.get_xydata()) / point
        if len(vertices):
            known, wanted = np.arange(len(vertices)), np.linspace(0, len(vertices) - 1, 150)
            samples.append(np.column_stack([np.interp(wanted, known, v) for v in vertices.T]))
    return np.vstack(samples)


def _within(points: Floats, centre: Floats, half: Floats) -> Bools:
    inside: Bools = (np.abs(points[..., 0] - centre[..., 0]) < half[0]) & (
        np.abs(points[..., 1] - centre[..., 1]) < half[1]
    )
    return inside


def _clashes(
    centres: Floats, half: Floats, leaders: Floats, frame: Floats, taken: list[Floats]
) -> Floats:
    """Infinite for a place off the axes or on other text; high if its leader crosses text."""
    cost = np.where(
        _within(centres, frame.mean(axis=0), (frame[1] - frame[0]) / 2 - half), 0, np.inf
    )
    for box in taken:
        middle, extent = box.mean(axis=0), (box[1] - box[0]) / 2
        cost[_within(centres, middle, extent + half)] = np.inf
        cost[_within(leaders, middle, extent - 1).any(axis=0)] += _COST_OF_CROSSING
    return cost
