"""A summary as an HTML fragment. All text passes through `_tag`, which escapes it."""

from collections.abc import Callable
from html import escape

from influmodels.reporting._cells import Column, Grid, Sheet

# Notebooks drop style sheets from untrusted output, so the layout that matters is inline.
_LEFT = ' style="text-align:left"'
_RIGHT = ' class="number" style="text-align:right"'


def render(sheet: Sheet, draw: Callable[[Grid], list[str]] | None = None) -> str:
    """`draw` takes the place of the plain `table`."""
    # The last two classes stop a notebook from reading dollar signs as mathematics.
    lines = ['<div class="influmodels-summary tex2jax_ignore mathjax_ignore">']
    lines.append(_tag("h3", sheet.title))
    if sheet.facts:
        lines.append('<div class="facts" style="display:flex;flex-wrap:wrap;column-gap:3em">')
        for half in sheet.fact_halves:
            rows = [
                _row([_tag("th", name, f' scope="row"{_LEFT}'), _tag("td", value, _RIGHT)])
                for name, value in half
            ]
            lines += ['<div class="half"><table>', *rows, "</table></div>"]
        lines.append("</div>")
    lines += _list(sheet.findings, "findings")
    for grid in sheet.grids:
        lines += (draw or table)(grid)
    return "\n".join([*lines, *_list(sheet.notes, "notes"), "</div>"])


def folded(label: str, lines: list[str]) -> list[str]:
    """Shown on a click, which needs no script."""
    return ["<details>", _tag("summary", label), *lines, "</details>"]


def verbatim(text: str) -> str:
    return _tag("pre", text)


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(text)}</{name}>"


def _row(cells: list[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>"


def _list(sentences: list[str], kind: str) -> list[str]:
    items = [_tag("li", sentence) for sentence in sentences]
    return [f'<ul class="{kind}">', *items, "</ul>"] if items else []


def _side(column: Column) -> str:
    return _RIGHT if column.numeric else _LEFT


def table(grid: Grid) -> list[str]:
    heads = [[_tag("th", t, f' scope="col"{_side(c)}') for t in c.head] for c in grid.columns]
    cells = [[_tag("th", t, f' scope="row"{_LEFT}') for t in c.cells] for c in grid.stubs]
    cells += [[_tag("td", t, _side(c)) for t in c.cells] for c in grid.values]
    body = [_row(list(row)) for row in zip(*cells, strict=True)]
    empty = _row([_tag("td", "(none)", f' colspan="{max(len(heads), 1)}"{_LEFT}')])
    return [
        *([_tag("h4", grid.title)] if grid.title else []),
        '<div class="grid" style="overflow-x:auto"><table><thead>',
        *(_row(list(row)) for row in zip(*heads, strict=True)),
        "</thead><tbody>",
        *(body or [empty]),
        "</tbody></table></div>",
    ]
