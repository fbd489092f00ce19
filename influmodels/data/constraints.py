"""Every form of a linear constraint or hypothesis becomes R·vec(B) = q."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from influmodels._checks import finite_array
from influmodels._errors import InflumodelsError, shortened, show, suggestion
from influmodels._types import Floats
from influmodels.data.equations import CONSTANT, Form, Unreadable, read_equations, squeeze
from influmodels.data.incidence import point_name


@dataclass(frozen=True, eq=False)
class Constraint:
    """The constraint or hypothesis ``G B H + G0 = 0`` on a coefficient matrix B.

    Parameters
    ----------
    G : array_like, shape (q, terms)
        Combinations of the terms.
    H : array_like, shape (responses, r), optional
        Combinations of the responses. By default each response on its own.
    G0 : array_like, shape (q, r), optional
        The constant. By default zero.
    """

    G: Any
    H: Any = None
    G0: Any = None


def flat_labels(terms: Sequence[str], responses: Sequence[str] | None) -> list[str]:
    """The parameters' labels, response by response; `responses` is None for a Series of them."""
    if responses is None:
        return list(terms)
    return [f"{response}.{term}" for response in responses for term in terms]


def find_label(label: object, labels: Sequence[str], argument: str) -> int:
    """The position of a name, whatever its spacing; a number is a name too."""
    text = point_name(label)
    if text in labels:
        return labels.index(text)
    squeezed = [j for j, name in enumerate(labels) if squeeze(name) == squeeze(text)]
    if len(squeezed) == 1:
        return squeezed[0]
    raise InflumodelsError(
        f"{argument} names {show(label)}, which is not in the model. {suggestion(text, labels)}"
    )


def parse(
    spec: Any, terms: Sequence[str], responses: Sequence[str] | None, argument: str
) -> tuple[Floats, Floats]:
    """R and q. A term's bare name stands for that term in every response."""
    reader = _Reader(terms, responses, argument)
    matrix, constant = reader.read(spec)
    if not len(matrix):
        raise InflumodelsError(f"{argument} is empty.")
    return matrix, constant


class _Reader:
    def __init__(
        self, terms: Sequence[str], responses: Sequence[str] | None, argument: str
    ) -> None:
        self.argument = argument
        self.term_names, self.response_names = list(terms), responses
        self.k, self.m = len(terms), len(responses) if responses else 1
        self.flat = flat_labels(terms, responses)
        self.names = list(terms) + (self.flat if responses else [])
        self._positions = {name: j for j, name in reversed(list(enumerate(self.names)))}

    def read(self, spec: Any) -> tuple[Floats, Floats]:
        if isinstance(spec, Constraint):
            return self._bilinear(spec)
        if isinstance(spec, str):
            return self._text(spec)
        if isinstance(spec, pd.Series) and _labelled(spec):
            raise InflumodelsError(
                f"{self.argument} is a Series, which could hold values or weights. Pass a dict "
                "of values, or (series, q) for one weighted sum."
            )
        if isinstance(spec, Mapping):
            return self._stack([self._fixed(key, value) for key, value in spec.items()])
        if isinstance(spec, list | tuple) and all(isinstance(s, str | Constraint) for s in spec):
            return self._stack([self.read(part) for part in spec])
        if isinstance(spec, tuple) and len(spec) == 2 and np.iterable(spec[0]):
            return self._matrix(*spec)
        return self._matrix(spec, 0.0)

    def _stack(self, parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        parts = parts or [(np.empty((0, len(self.flat))), np.empty(0))]
        return np.vstack([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def _fixed(self, key: object, value: Any) -> tuple[Floats, Floats]:
        position = self._position(key)
        if position < self.k:
            value = pd.Series(value) if isinstance(value, Mapping) else value
            return self._matrix(np.eye(1, self.k, position), value)
        return self._matrix(np.eye(1, len(self.flat), position - self.k), value)

    def _bilinear(self, constraint: Constraint) -> tuple[Floats, Floats]:
        g = np.atleast_2d(self._array("G", constraint.G, self.term_names))
        h = np.eye(self.m)
        if constraint.H is not None:
            given = constraint.H.T if isinstance(constraint.H, pd.DataFrame) else constraint.H
            h = self._array("H", given, self.response_names or [])
            h = h.T if given is not constraint.H else h
            h = h.reshape(-1, 1) if h.ndim < 2 else h
        if g.ndim != 2 or h.ndim != 2 or g.shape[1] != self.k or len(h) != self.m:
            raise InflumodelsError(
                f"In {self.argument}, G needs {self.k} columns (terms) and H needs {self.m} rows "
                f"(responses), but their shapes are {g.shape} and {h.shape}."
            )
        g0 = 0.0 if constraint.G0 is None else constraint.G0
        g0 = self._by_response("G0", g0) if constraint.H is None else g0
        constant = self._shaped("G0", g0, len(g), h.shape[1])
        return np.kron(h.T, g), -constant.ravel(order="F")

    def _matrix(self, given: Any, constant: Any) -> tuple[Floats, Floats]:
        on_terms = _labelled(given) and any(str(key) in self.term_names for key in given.axes[-1])
        matrix = np.atleast_2d(self._array("R", given, self.term_names if on_terms else self.flat))
        if matrix.ndim != 2 or matrix.shape[1] not in (self.k, len(self.flat)):
            widths = " or ".join(map(str, sorted({self.k, len(self.flat)})))
            raise InflumodelsError(
                f"{self.argument} must be text, a mapping, a Constraint, or (R, q) where R has "
                f"{widths} columns, one per parameter; this R has shape {matrix.shape}."
            )
        copies = len(self.flat) // matrix.shape[1]
        constant = self._by_response("q", constant) if copies > 1 else constant
        values = self._shaped("q", constant, len(matrix), copies)
        return np.kron(np.eye(copies), matrix), values.ravel(order="F")

    def _array(self, name: str, given: Any, columns: Sequence[str]) -> Floats:
        """A Series' labels and a frame's named columns go by name; the rest by position."""
        array = finite_array(f"{name} in {self.argument}", given)
        if not _labelled(given):
            return array
        places = [find_label(key, columns, self.argument) for key in given.axes[-1]]
        return np.asarray(array @ np.equal.outer(places, np.arange(len(columns))))

    def _by_response(self, name: str, given: Any) -> Any:
        """Constants that are labelled by response, in the model's order."""
        names = self.response_names or []
        if not (_labelled(given) and any(str(key) in names for key in given.axes[-1])):
            return given
        if len(set(given.axes[-1])) != self.m:
            raise InflumodelsError(f"{name} in {self.argument} must name every response once.")
        return np.atleast_2d(self._array(name, given, names))

    def _shaped(self, name: str, given: Any, rows: int, columns: int) -> Floats:
        values = finite_array(f"{name} in {self.argument}", given)
        if values.shape == (rows,):
            values = values[:, None]
        elif values.ndim == 1 and rows > 1 and values.size > 1:
            values = values[None, None]  # neither one per line nor a single number
        try:
            return np.broadcast_to(values, (rows, columns))
        except ValueError:
            raise InflumodelsError(
                f"{name} in {self.argument} must have shape ({rows}, {columns}), "
                f"not {np.shape(given)}."
            ) from None

    def _text(self, text: str) -> tuple[Floats, Floats]:
        try:
            forms = read_equations(text, self.names, self._position)
        except (Unreadable, RecursionError) as error:
            reason = error if isinstance(error, Unreadable) else "its brackets nest too deeply"
            raise InflumodelsError(
                f"{self.argument} {shortened(text)!r} cannot be read as linear equations: "
                f"{reason}. Write, say, 'x1 = x2, x3 = 0'; "
                "a name that is a number goes in backquotes."
            ) from None
        return self._stack([self._line(form, text) for form in forms])

    def _position(self, name: object) -> int:
        found = self._positions.get(point_name(name))
        return find_label(name, self.names, self.argument) if found is None else found

    def _line(self, form: Form, text: str) -> tuple[Floats, Floats]:
        line, constant = np.zeros(len(self.names)), 0.0 - form.pop(CONSTANT, 0.0)
        line[list(form)] = list(form.values())
        bare, qualified = line[: self.k], line[self.k :]
        if bare.any() and qualified.any():
            raise InflumodelsError(
                f"An equation of {shortened(text)!r} mixes a term for every response with one "
                f"response's own. Name the response on each, as in {self.flat[0]!r}."
            )
        return self._matrix(qualified if qualified.any() else bare, constant)


def _labelled(given: Any) -> bool:
    pandas = isinstance(given, pd.Series | pd.DataFrame)
    return pandas and not isinstance(given.axes[-1], pd.RangeIndex)
