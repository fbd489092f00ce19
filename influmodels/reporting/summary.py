"""Summaries: facts, findings and tables that show as text, HTML, LaTeX or CSV."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from influmodels._checks import KnownKeywords
from influmodels.reporting import _csv, _html, _latex, _text
from influmodels.reporting._cells import Sheet, cell_text, grid_of
from influmodels.reporting.labels import label_text, sentence_text


@dataclass(frozen=True, eq=False)
class Table:
    """One table of a summary.

    Parameters
    ----------
    frame : DataFrame
        The values. The table keeps its own copy.
    title : str
        Shown above the table.
    formats : mapping
        Column to format spec, such as ``".2f"`` or ``".1%"``, for that column's numbers.
        Other columns get a format that suits their values.
    index : bool
        Whether the row labels are shown.
    """

    frame: pd.DataFrame
    title: str = ""
    formats: Mapping[str, str] = field(default_factory=dict)
    index: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "frame", self.frame.copy())
        object.__setattr__(self, "formats", dict(self.formats))


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A result in words and tables. It prints as text and shows as HTML in a notebook.

    Parameters
    ----------
    title : str
    facts : sequence of (str, object)
        Names and values, shown in two columns under the title.
    findings : sequence of str
        Plain sentences, shown before the tables.
    tables : sequence of Table
    notes : sequence of str
        Shown last.
    """

    title: str
    facts: Sequence[tuple[str, object]] = ()
    findings: Sequence[str] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("facts", "findings", "tables", "notes"):
            object.__setattr__(self, name, tuple(getattr(self, name)))

    def as_text(self) -> str:
        """The summary as plain text. A wide table continues in further blocks."""
        return _text.render(sheet_of(self))

    def as_html(self) -> str:
        """The summary as an HTML fragment, with all text escaped."""
        return _html.render(sheet_of(self))

    def as_latex(self) -> str:
        """The summary as a LaTeX fragment, which needs only the ``booktabs`` package.

        A character that pdflatex cannot set is written as its code point, such as U+4E2D.
        """
        return _latex.render(sheet_of(self))

    def as_csv(self) -> str:
        """The summary as CSV, with numbers at full precision and an empty line between parts.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.
        """
        parts: list[Sequence[Sequence[object]]] = [
            [[self.title]],
            self.facts,
            [[finding] for finding in self.findings],
            *(_csv.table_rows(table.frame, table.title, table.index) for table in self.tables),
            [[note] for note in self.notes],
        ]
        return _csv.render(parts)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def sheet_of(summary: Summary) -> Sheet:
    return Sheet(
        title=label_text(summary.title),
        facts=[(label_text(name), cell_text(value)) for name, value in summary.facts],
        findings=[sentence_text(finding) for finding in summary.findings],
        grids=[grid_of(t.frame, t.title, t.formats, t.index) for t in summary.tables],
        notes=[sentence_text(note) for note in summary.notes],
    )


class Summarised(KnownKeywords, ABC):
    """Prints, and shows in a notebook, as its summary."""

    @abstractmethod
    def summary(self) -> Summary: ...

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
