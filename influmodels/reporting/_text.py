"""A summary as plain text."""

import textwrap
from itertools import zip_longest

from influmodels.reporting._cells import Column, Sheet
from influmodels.reporting.labels import display_width

_USUAL_WIDTH, _MOST_WIDTH = 78, 100
_GAP, _WIDEST_GAP = 2, 8


def render(sheet: Sheet) -> str:
    tables = [(grid.title, grid.blocks(_MOST_WIDTH, _GAP)) for grid in sheet.grids]
    widths = [_width(block, _GAP) for _, blocks in tables for block in blocks]
    width = min(max([_USUAL_WIDTH, *widths]), _MOST_WIDTH)

    head = [line.center(width) for line in textwrap.wrap(sheet.title, width)] + ["=" * width]
    if sheet.facts:
        head += [*_facts(sheet, width), "=" * width]
    parts = [head + _wrapped(sheet.findings, width, "* ")]
    for title, blocks in tables:
        drawn = [_block(block, width) for block in blocks] or [["(none)"]]
        parts += [textwrap.wrap(title, width) + drawn[0], *drawn[1:]]
    if sheet.notes:
        parts.append(["Notes:", *_wrapped(sheet.notes, width, "* ")])
    return "\n\n".join("\n".join(line.rstrip() for line in part) for part in parts)


def _wrapped(sentences: list[str], width: int, bullet: str) -> list[str]:
    # A break at a hyphen or within a word could split a number such as 1e-12.
    wrapper = textwrap.TextWrapper(
        width, bullet, " " * len(bullet), break_long_words=False, break_on_hyphens=False
    )
    return [line for sentence in sentences for line in wrapper.wrap(sentence)]


def _facts(sheet: Sheet, width: int) -> list[str]:
    """The facts in two columns, or in one where two do not fit."""
    halves = sheet.fact_halves
    needs = [max(display_width(f"{name}: {value}") for name, value in half) for half in halves]
    room = width - 4
    if len(halves) == 1 or sum(needs) > room:
        return [_fact(name, value, width) for name, value in sheet.facts]
    left = min(max(needs[0], room // 2), room - needs[1])
    columns = [
        [_fact(name, value, size) for name, value in half]
        for half, size in zip(halves, (left, room - left), strict=True)
    ]
    return ["    ".join(pair) for pair in zip_longest(*columns, fillvalue="")]


def _fact(name: str, value: str, width: int) -> str:
    start = f"{name.removesuffix(':')}: "
    return start + _padded(value, width - display_width(start), right=True)


def _width(block: list[Column], gap: int) -> int:
    return sum(column.width for column in block) + gap * (len(block) - 1)


def _block(block: list[Column], width: int) -> list[str]:
    spare = (width - _width(block, 0)) // max(len(block) - 1, 1)
    gap = min(max(spare, _GAP), _WIDEST_GAP)
    padded = []
    for column in block:
        size = column.width
        padded.append([_padded(text, size, column.numeric) for text in column.head + column.cells])
    lines = [(" " * gap).join(row) for row in zip(*padded, strict=True)]
    depth = len(block[0].head)
    rule = "-" * max(width, _width(block, gap))
    head = [rule, *lines[:depth]] if "".join(lines[:depth]).strip() else []
    return [*head, rule, *(lines[depth:] or ["(none)"]), rule]


def _padded(text: str, width: int, right: bool) -> str:
    space = " " * (width - display_width(text))
    return space + text if right else text + space
