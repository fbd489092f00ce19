"""Headings, paragraphs and tables, to stand beside the library's own summaries."""

import textwrap
from collections.abc import Iterable

import pandas as pd

_WIDTH = 78


def heading(title: str) -> str:
    return f"{title.center(_WIDTH).rstrip()}\n{'=' * _WIDTH}"


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def listed(labels: Iterable[object]) -> str:
    return ", ".join(map(str, labels))


def table(frame: pd.DataFrame, digits: int = 5, *, index: bool = True) -> str:
    """Every row and column, whatever pandas' display options are."""
    if frame.empty:
        return "(none)"
    with pd.option_context("display.max_colwidth", None):
        text = frame.to_string(index=index, float_format=lambda value: f"{value:.{digits}g}")
    return "\n".join(line.rstrip() for line in text.splitlines())


def sets(frame: pd.DataFrame, noun: str = "rows") -> str:
    """A table of `subsets`."""
    shown = frame.drop(columns="positions").assign(rows=frame["rows"].map(listed))
    shown["exact"] = shown["exact"].map({True: "yes", False: "no"})
    shown["masking"] = shown["masking"].map("{:.4f}".format)
    # Estimates get more digits, as for a height that moves by a millimetre.
    if "estimate" in shown:
        shown["estimate"] = shown["estimate"].map("{:.8g}".format)
    return table(shown.rename(columns={"rows": noun}), index=False)
