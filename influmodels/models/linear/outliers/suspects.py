"""From the labels of suspect rows and cells to their places in vec(Y), and back."""

from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, show
from influmodels._types import Ints
from influmodels.data.constraints import find_label
from influmodels.data.rowwise import as_labels, checked_positions, locate
from influmodels.models.linear.fitted import FittedLinear


def locate_suspects(fitted: FittedLinear, suspects: Any, positions: Any = None) -> Ints:
    """Each suspect cell as response × n + row, in the order named.

    A suspect is ``(row, response)``, or a row label, which stands for all the row's cells.
    """
    labels, responses = fitted.sample.labels, fitted.sample.y_names
    if positions is not None:
        if suspects is not None:
            raise InflumodelsError("Name the suspects by label or by positions=, not both.")
        return _distinct(fitted, cells_of_rows(fitted, checked_positions(positions, len(labels))))
    named = [] if suspects is None else as_labels(suspects, labels)
    if (cell := _as_cell(suspects, labels)) and isinstance(cell[1], str) and cell[1] in responses:
        named = [suspects]
    cells: list[int] = []
    for suspect in named:
        if cell := _as_cell(suspect, labels):
            response = find_label(cell[1], responses, "A suspect")
            cells.append(response * len(labels) + _row(cell[0], labels))
        else:
            cells.extend(cells_of_rows(fitted, np.array([_row(suspect, labels)])))
    return _distinct(fitted, np.array(cells, dtype=np.intp))


def _distinct(fitted: FittedLinear, cells: Ints) -> Ints:
    """The cells, once it is sure that there are some and that none comes twice."""
    if not len(cells):
        raise InflumodelsError("No suspect is named.")
    unique, counts = np.unique(cells, return_counts=True)
    if (counts > 1).any():
        raise InflumodelsError(
            f"Suspect {listing(suspect_names(fitted, unique[counts > 1]))} is named twice."
        )
    return cells


def cells_of_rows(fitted: FittedLinear, rows: Ints) -> Ints:
    """All cells of these rows, row by row."""
    starts = fitted.estimator.n * np.arange(len(fitted.sample.y_names))
    return np.asarray(rows[:, None] + starts).ravel()


def suspect_names(fitted: FittedLinear, cells: Ints) -> list[Any]:
    """The cells as a user would name them: by the row alone where all its cells are there."""
    labels, responses = fitted.sample.labels, fitted.sample.y_names
    columns, rows = np.divmod(cells, len(labels))
    whole = np.bincount(rows) == len(responses)
    names: dict[int, Any] = {}
    for cell, row, column, label in zip(cells, rows, columns, labels[rows].tolist(), strict=True):
        names[row if whole[row] else cell] = label if whole[row] else (label, responses[column])
    return list(names.values())


def cell_index(fitted: FittedLinear, cells: Ints) -> pd.MultiIndex:
    """The levels of the row labels, then the response."""
    labels = fitted.sample.labels
    if not isinstance(labels, pd.MultiIndex):
        name = "row" if labels.name is None else labels.name
        labels = pd.MultiIndex.from_arrays([labels], names=[name])
    columns, rows = np.divmod(cells, len(labels))
    return pd.MultiIndex(
        levels=[*labels.levels, fitted.sample.y_names],
        codes=[*(codes[rows] for codes in labels.codes), columns],
        names=[*labels.names, "response"],
        verify_integrity=False,
    )


def _as_cell(suspect: Any, labels: pd.Index) -> tuple[Any, Any] | None:
    """The row and the response, if the suspect has that form and is not itself a row's label."""
    if not isinstance(suspect, tuple) or len(suspect) < 2:
        return None
    if labels.nlevels == 1:
        tuple_labels = labels.dtype == object and isinstance(labels[0], tuple)
        is_cell = len(suspect) == 2 and (isinstance(suspect[0], tuple) or not tuple_labels)
        return (suspect[0], suspect[1]) if is_cell else None
    if len(suspect) == 2 and isinstance(suspect[0], tuple):
        return suspect[0], suspect[1]
    return (suspect[:-1], suspect[-1]) if len(suspect) == labels.nlevels + 1 else None


def _row(label: Any, labels: pd.Index) -> int:
    if not labels.is_unique and (count := labels.tolist().count(label)) > 1:
        raise InflumodelsError(
            f"{count} rows are labelled {show(label)}. Give the rows distinct labels "
            "(suspect_test also takes positions=)."
        )
    return int(locate([label], labels)[0])
