"""One self-contained HTML page from findings, summaries and charts."""

import base64
import io
import os
import secrets
import shutil
import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from influmodels._errors import GLOBAL_SETTINGS, InflumodelsError
from influmodels.reporting import _html, _latex
from influmodels.reporting._cells import Grid, Sheet
from influmodels.reporting.labels import label_text, sentence_text
from influmodels.reporting.summary import Summary, sheet_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNFOLDED_LINES = 25
# Small, so that the type is still legible when a phone scales the chart down.
_CHART_INCHES = (5.2, 3.9)
# Text stays text, so the browser supplies any script that Matplotlib's font lacks.
_CHART_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "influmodels"}


@dataclass(frozen=True)
class Chart:
    """A caption, and a function that draws the chart on the axes it is given."""

    caption: str
    draw: Callable[["Axes"], object]


@dataclass(frozen=True)
class Verbatim:
    """Text to show as it is laid out."""

    title: str
    text: str


def write_page(
    path: str | os.PathLike[str],
    *,
    title: str,
    subtitle: str,
    findings: Sequence[str],
    summaries: Sequence[Summary],
    charts: Sequence[Chart],
    appendix: Sequence[Summary | Verbatim] = (),
    folded: Collection[str] = (),
    report: Callable[[float], None] = lambda share: None,
) -> Path:
    """Write the findings, the summaries, the charts and the appendix as one page.

    Tables fold away their lines whose labels are in `folded`. `report` is told of the progress.
    The page needs no network and has no scripts. If writing fails, an existing file is kept.
    """
    import jinja2

    target, minor, images = checked_path(path), set(map(label_text, folded)), []
    for chart in charts:
        images.append((sentence_text(chart.caption), _image(chart)))
        report(len(images) / len(charts))
    source = resources.files("influmodels.reporting").joinpath("page.html.jinja")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    html = environment.from_string(source.read_text(encoding="utf-8")).render(
        title=sentence_text(title),
        subtitle=sentence_text(subtitle),
        findings=[sentence_text(finding) for finding in findings],
        summaries=[_section(summary, minor) for summary in summaries],
        charts=images,
        appendix=[_section(part, minor) for part in appendix],
    )
    try:
        _replace(target.resolve(), html)  # resolved, so that a link is written through
    except OSError as error:
        raise _unwritable(target, error.strerror or str(error)) from error
    return target


def _section(part: Summary | Verbatim, minor: set[str]) -> str:
    def draw(grid: Grid) -> list[str]:
        count = len(grid.columns[0].cells) if grid.columns else 0
        hidden = [row for row in range(count) if grid.stubs and grid.stubs[0].cells[row] in minor]
        label = "dummies"
        if not hidden and count > 2 * _UNFOLDED_LINES:
            hidden, label = list(range(_UNFOLDED_LINES, count)), "more lines"
        lines = _html.table(grid.take(sorted(set(range(count)) - set(hidden))))
        if hidden:
            rest = _html.table(replace(grid.take(hidden), title=""))
            lines += _html.folded(f"{len(hidden):,} {label}", rest)
        source = _latex.render(Sheet("", [], [], [grid], []))
        return lines + _html.folded("LaTeX", [_html.verbatim(source)])

    if isinstance(part, Verbatim):
        return _html.render(sheet_of(Summary(part.title))) + _html.verbatim(part.text)
    return _html.render(sheet_of(part), draw)


def _unwritable(path: Path, cause: str) -> InflumodelsError:
    return InflumodelsError(f"Cannot write the report to {str(path)!r}: {cause}.")


def checked_path(path: str | os.PathLike[str]) -> Path:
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
