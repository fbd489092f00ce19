"""One self-contained HTML page from findings, summaries and charts."""

import base64
import io
import os
import secrets
import shutil
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from influmodels._errors import GLOBAL_SETTINGS, InflumodelsError
from influmodels.reporting.labels import sentence_text
from influmodels.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Small, so that the type is still legible when a phone scales the chart down.
_CHART_INCHES = (5.2, 3.9)
# Text stays text, so the browser supplies any script that Matplotlib's font lacks.
_CHART_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "influmodels"}


@dataclass(frozen=True)
class Chart:
    """A caption, and a function that draws the chart on the axes it is given."""

    caption: str
    draw: Callable[["Axes"], object]


def write_page(
    path: str | os.PathLike[str],
    *,
    title: str,
    subtitle: str,
    findings: Sequence[str],
    summaries: Sequence[Summary],
    charts: Sequence[Chart],
) -> Path:
    """Write the findings, the summaries and the charts as one page, and return its path.

    The page needs no network and has no scripts. If writing fails, an existing file is kept.
    """
    import jinja2

    target = _checked(path)
    source = resources.files("influmodels.reporting").joinpath("page.html.jinja")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    html = environment.from_string(source.read_text(encoding="utf-8")).render(
        title=sentence_text(title),
        subtitle=sentence_text(subtitle),
        findings=[sentence_text(finding) for finding in findings],
        summaries=summaries,
        charts=[(sentence_text(chart.caption), _image(chart)) for chart in charts],
    )
    try:
        _replace(target.resolve(), html)  # resolved, so that a link is written through
    except OSError as error:
        raise _unwritable(target, error.strerror or str(error)) from error
    return target


def _unwritable(path: Path, cause: str) -> InflumodelsError:
    return InflumodelsError(f"Cannot write the report to {str(path)!r}: {cause}.")


def _checked(path: str | os.PathLike[str]) -> Path:
    """The path, refused now rather than after the charts are drawn."""
    if not isinstance(path, str | os.PathLike):
        raise InflumodelsError(f"The report's path must be a file name, not {type(path).__name__}.")
    target = Path(os.path.expanduser(path))
    if "\0" in str(target):
        raise _unwritable(target, "the name holds a null character")
    if os.path.isdir(target) or os.fspath(path).endswith(("/", os.sep)):
        raise _unwritable(target, "it names a folder; add a file name such as report.html")
    if not os.path.isdir(target.parent):
        raise _unwritable(target, f"there is no folder {str(target.parent)!r}")
    # Renaming would replace these, where an ordinary write would not.
    if os.path.exists(target) and not os.path.isfile(target):
        raise _unwritable(target, "it is not an ordinary file")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise _unwritable(target, "the file is read-only")
    return target


def _replace(target: Path, text: str) -> None:
    # Not through tempfile, whose files only their owner can read.
    draft = target.with_name(f".influmodels-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def _image(chart: Chart) -> str:
    """The chart as base64 SVG, drawn without pyplot and regardless of the user's style."""
    from matplotlib import style
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with GLOBAL_SETTINGS, style.context(["default", _CHART_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing from|Matplotlib currently does not supp"
        )
        figure = Figure(figsize=_CHART_INCHES, layout="constrained")
        chart.draw(figure.add_subplot())
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None})
    return base64.b64encode(svg.getvalue()).decode("ascii")
