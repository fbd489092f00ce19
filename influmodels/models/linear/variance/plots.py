"""Plots of the true variances under which a test keeps about its size."""

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.reporting.plots import ticks
from influmodels.reporting.plots.canvas import (
    BULK,
    DASHED,
    GUIDE,
    NOTABLE,
    add_legend,
    figure_of,
    prepared,
    set_range,
    short,
)

_RAYS, _HALVINGS = 2048, 24
# A region that reaches further than this many times the rest of the plot runs off its edge.
_FARTHEST = 4


def insensitivity_region(
    excess: Callable[[Floats], Floats],
    *,
    names: tuple[str, str],
    assumed: Floats,
    estimate: Floats,
    confidence: Floats,
    tolerances: Floats,
    ax: Axes | None = None,
) -> Figure:
    """The convex region excess(θ) ≤ 0, θ ≥ 0, with the estimate and its confidence set.

    That set is (θ − estimate)' confidence⁻¹ (θ − estimate) ≤ 1. Row i of `tolerances` holds
    the lower and upper end for component i.
    """
    assumed, estimate, tolerances = (np.asarray(a, float) for a in (assumed, estimate, tolerances))
    if not excess(assumed[None])[0] <= 0:
        raise InflumodelsError("The region cannot be drawn: it excludes the assumed variances.")
    ellipse = _ellipse(estimate, np.asarray(confidence, float))
    seen = np.vstack([assumed, estimate, ellipse, tolerances[:, 0]])
    far = _FARTHEST * np.nanmax(np.abs(seen), axis=0)
    outline = _outline(excess, assumed, np.zeros(2), np.where(far > 0, far, 1.0))
    if np.all(outline < 0.999 * far):
        seen = np.vstack([seen, outline])
    else:
        ends = tolerances[:, 1]
        seen = np.vstack([seen, np.where(ends < far, ends, 2 * assumed)])
    low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
    margin = 0.06 * np.where(high > low, high - low, 1.0)
    low, high = low - margin, high + margin

    ax = prepared(ax, _variance_of(names[0]), _variance_of(names[1]), height=4.8)
    # Traced beyond the view, so that no edge of the view looks like an edge of the region.
    beyond = high + (high - low)
    outline = _outline(excess, assumed, np.maximum(low - margin, 0), beyond)
    region = ax.fill(*outline.T, facecolor=to_rgba(BULK, 0.22), edgecolor=BULK)[0]
    across, up = np.minimum(tolerances, beyond[:, None])
    ax.plot(across, [assumed[1]] * 2, [assumed[0]] * 2, up, color=BULK, linestyle=":", linewidth=1)
    entries: dict[str, Artist] = {
        "insensitivity region": region,
        "assumed": ax.scatter(assumed[0], assumed[1], color=BULK, s=30, zorder=3),
        "confidence set": ax.plot(*ellipse.T, color=NOTABLE, linewidth=1.3)[0],
        "estimate": ax.scatter(estimate[0], estimate[1], color=NOTABLE, marker="D", s=26, zorder=3),
    }
    for line in (ax.axvline, ax.axhline):
        line(0, color=GUIDE, linewidth=0.6, zorder=0.5)
    set_range(ax.xaxis, low[0], high[0])
    set_range(ax.yaxis, low[1], high[1])
    ticks.number_ticks(ax, np.array([low[0], high[0]]))
    add_legend(ax, entries)
    return figure_of(ax)


def insensitivity_interval(
    *,
    name: str,
    assumed: float,
    lower: float,
    upper: float,
    estimate: float,
    half_width: float,
    ax: Axes | None = None,
) -> Figure:
    """The region of one component as an interval, above its estimate ± `half_width`."""
    seen = np.array([assumed, lower, upper, estimate, estimate - half_width, estimate + half_width])
    seen = seen[np.isfinite(seen)]
    margin = 0.08 * (np.ptp(seen) or 1.0)
    end = upper if np.isfinite(upper) else seen.max() + 2 * margin

    ax = prepared(ax, _variance_of(name), "", height=2.8)
    ax.set_yscale("linear")  # it holds two names
    ax.plot([lower, end], [1, 1], color=BULK, linewidth=10, alpha=0.4, solid_capstyle="butt")
    entries: dict[str, Artist] = {"assumed": ax.axvline(assumed, **DASHED)}
    entries["estimate"] = ax.scatter(estimate, 0, color=NOTABLE, marker="D", s=30, zorder=3)
    if np.isinf(upper):
        entries["no upper end"] = ax.scatter(end, 1, color=BULK, marker=">", s=120, zorder=3)
    ax.plot(estimate + half_width * np.array([-1, 1]), [0, 0], color=NOTABLE, marker="|", ms=10)
    ax.set_yticks([0, 1], ["confidence\ninterval", "insensitivity\nregion"])
    ax.tick_params(axis="y", length=0)
    set_range(ax.xaxis, seen.min() - margin, max(end, seen.max()) + margin)
    ax.set_ylim(-0.7, 1.5)
    ticks.number_ticks(ax, np.array(ax.get_xlim()))
    add_legend(ax, entries)
    return figure_of(ax)


def _variance_of(name: str) -> str:
    return f"true variance: {short(name, 40)}"


def _ellipse(centre: Floats, shape: Floats) -> Floats:
    if not np.isfinite(shape).all():
        return np.empty((0, 2))
    # Through the correlations, so that components of very different size keep their digits.
    scale = np.sqrt(np.diag(shape))
    phase = np.arccos(np.clip(shape[0, 1] / (scale.prod() or 1.0), -1, 1))
    angles = np.linspace(0, 2 * np.pi, 241)[:, None]
    points: Floats = centre + scale * np.cos(angles - np.array([0, phase]))
    return points


def _outline(
    excess: Callable[[Floats], Floats], centre: Floats, low: Floats, high: Floats
) -> Floats:
    """The region's boundary within a box, by bisection along rays from a point inside it.

    Contours on a grid would lose a region much smaller than the confidence set.
    """
    corners = np.array([low, (high[0], low[1]), high, (low[0], high[1]), low])
    rim = np.linspace(corners[:-1], corners[1:], _RAYS // 4, endpoint=False, axis=1).reshape(-1, 2)
    inner = np.where((excess(rim) <= 0)[:, None], rim, centre)
    outer = rim
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        inside = (excess(middle) <= 0)[:, None]
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    return inner
