"""The `incidence(start, end)` term of a network's formula."""

import re
from typing import Any

import numpy as np
import pandas as pd

from influmodels._errors import InflumodelsError, listing, show
from influmodels._limits import require_memory
from influmodels._types import Floats, Ints


class Incidence:
    """Learns a network's points on its first call and keeps them for new data."""

    def __init__(self) -> None:
        self.points: list[str] = []

    def __call__(self, start: Any, end: Any) -> Floats:
        start, end = pd.Series(start), pd.Series(end)
        ends = [_named(start), _named(end)]
        seen = {name for _, names in ends for name in names}
        self.points = self.points or sorted(seen, key=_natural_order)
        if unknown := sorted(seen.difference(self.points)):
            raise InflumodelsError(f"The fitted network has no point {listing(unknown)}.")
        require_memory(
            48 * len(start) * len(self.points),
            f"A network of {len(self.points):,} points and {len(start):,} lines",
            "The design is held dense: adjust the network in parts.",
        )
        index = pd.Index(self.points)
        first, last = (index.get_indexer(names)[codes] for codes, names in ends)
        if (first == last).any():
            row = int(np.argmax(first == last))
            raise InflumodelsError(
                f"Row {show(start.index[row])} starts and ends at point {index[first[row]]!r}."
            )
        matrix = np.zeros((len(start), len(index)))
        rows = np.arange(len(start))
        matrix[rows, first], matrix[rows, last] = -1.0, 1.0
        return matrix


def point_name(point: object) -> str:
    """A point as text. One missing cell turns a column's 6 into 6.0, which is still point 6."""
    whole = isinstance(point, float) and point.is_integer()
    return str(point).removesuffix(".0") if whole else str(point)


def _named(column: pd.Series) -> tuple[Ints, list[str]]:
    codes, points = pd.factorize(column)
    return codes, [point_name(point) for point in points]


def _natural_order(name: str) -> tuple[list[int | str], str]:
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], name
