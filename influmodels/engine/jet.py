"""Exact first and second derivatives of matrix expressions, by the chain rule.

A Jet holds a value, its derivatives along two directions a and b, and the mixed second
derivative. An estimator written once in Jets therefore has analytic derivatives of both
orders. Leading axes of the parts are batches and broadcast; None stands for zero.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from influmodels._types import Floats

Part: TypeAlias = Floats | None
Operand: TypeAlias = "Jet | Floats | float"


@dataclass(frozen=True)
class Jet:
    value: Floats
    a: Part = None
    b: Part = None
    ab: Part = None

    __array_ufunc__ = None  # so that array @ jet reaches __rmatmul__

    @property
    def parts(self) -> tuple[Floats, Part, Part, Part]:
        return self.value, self.a, self.b, self.ab

    @property
    def T(self) -> "Jet":
        return self.linear(lambda part: np.swapaxes(part, -1, -2))

    def linear(self, function: Callable[[Floats], Floats]) -> "Jet":
        """Apply a linear map of the trailing axes."""
        rest = (None if part is None else function(part) for part in self.parts[1:])
        return Jet(function(self.value), *rest)

    def diagonal(self) -> "Jet":
        return self.linear(lambda part: np.diagonal(part, axis1=-2, axis2=-1))

    def flat(self, axes: int = 2) -> "Jet":
        return self.linear(lambda part: part.reshape(*part.shape[:-axes], -1))

    def sum(self, axis: int) -> "Jet":
        return self.linear(lambda part: part.sum(axis=axis))

    def inverse(self) -> "Jet":
        inverse = np.linalg.inv(self.value)
        a, b = (None if part is None else -inverse @ part @ inverse for part in (self.a, self.b))
        product = _bilinear(operator.matmul, self, Jet(inverse, a, b)).ab
        return Jet(inverse, a, b, None if product is None else -inverse @ product)

    def __getitem__(self, key: Any) -> "Jet":
        """Index the trailing axes."""
        trailing = key if isinstance(key, tuple) else (key,)
        return self.linear(lambda part: part[(..., *trailing)])

    def __add__(self, other: Operand) -> "Jet":
        other = _lift(other)
        rest = (_total(x, y) for x, y in zip(self.parts[1:], other.parts[1:], strict=True))
        return Jet(self.value + other.value, *rest)

    __radd__ = __add__

    def __neg__(self) -> "Jet":
        return self.linear(np.negative)

    def __sub__(self, other: Operand) -> "Jet":
        return self + -_lift(other)

    def __mul__(self, other: Operand) -> "Jet":
        return _bilinear(operator.mul, self, _lift(other))

    __rmul__ = __mul__

    def __matmul__(self, other: Operand) -> "Jet":
        return _bilinear(operator.matmul, self, _lift(other))

    def __rmatmul__(self, other: Floats) -> "Jet":
        return _bilinear(operator.matmul, Jet(other), self)

    def __pow__(self, power: float) -> "Jet":
        slope = power * self.value ** (power - 1)
        a, b, ab = (None if part is None else slope * part for part in self.parts[1:])
        if self.a is not None and self.b is not None:
            ab = _total(ab, power * (power - 1) * self.value ** (power - 2) * self.a * self.b)
        return Jet(self.value**power, a, b, ab)


def concatenate(*jets: Jet) -> Jet:
    """Join along the last axis."""

    def joined(parts: tuple[Part, ...]) -> Part:
        shapes = [part.shape[:-1] for part in parts if part is not None]
        if not shapes:
            return None
        batch = np.broadcast_shapes(*shapes)
        filled = [
            np.broadcast_to(0.0 if part is None else part, (*batch, jet.value.shape[-1]))
            for part, jet in zip(parts, jets, strict=True)
        ]
        return np.concatenate(filled, axis=-1)

    value, *rest = map(joined, zip(*(jet.parts for jet in jets), strict=True))
    assert value is not None
    return Jet(value, *rest)


def eigenpairs(matrix: Jet, values: Floats, vectors: Floats, wanted: slice) -> tuple[Jet, Jet]:
    """The `wanted` eigenvalues and eigenvectors (columns), given all those of `matrix.value`.

    Equal eigenvalues drop out of each other's resolvent, which is right for any function of
    their joint subspace. Callers refuse the derivatives of a single tied pair.
    """
    root, axes = values[wanted], vectors[:, wanted]
    gaps = root - values[:, None]
    distinct = np.abs(gaps) > 1e-12 * np.maximum(np.abs(root), np.abs(values[:, None]))
    weights = np.divide(1.0, gaps, out=np.zeros_like(gaps), where=distinct)

    def step(pushed: Floats) -> tuple[Floats, Floats]:
        return (axes * pushed).sum(axis=-2), vectors @ (weights * (vectors.T @ pushed))

    if matrix.a is None:
        return Jet(root), Jet(axes)
    root_a, axes_a = step(matrix.a @ axes)
    if matrix.b is None:
        return Jet(root, root_a), Jet(axes, axes_a)
    root_b, axes_b = step(matrix.b @ axes)
    pushed = matrix.a @ axes_b - axes_b * root_a[..., None, :]
    pushed = pushed + matrix.b @ axes_a - axes_a * root_b[..., None, :]
    root_ab, axes_ab = step(pushed if matrix.ab is None else pushed + matrix.ab @ axes)
    axes_ab = axes_ab - axes * (axes_a * axes_b).sum(axis=-2, keepdims=True)
    return Jet(root, root_a, root_b, root_ab), Jet(axes, axes_a, axes_b, axes_ab)


def present(part: Part) -> Floats:
    """A part that the expression is known to have."""
    assert part is not None
    return part


def _lift(operand: Operand) -> Jet:
    return operand if isinstance(operand, Jet) else Jet(np.asarray(operand))


def _total(*parts: Part) -> Part:
    total = None
    for part in parts:
        if part is not None:
            total = part if total is None else total + part
    return total


def _bilinear(product: Callable[[Any, Any], Any], x: Jet, y: Jet) -> Jet:
    def term(left: Part, right: Part) -> Part:
        return None if left is None or right is None else product(left, right)

    return Jet(
        product(x.value, y.value),
        _total(term(x.a, y.value), term(x.value, y.a)),
        _total(term(x.b, y.value), term(x.value, y.b)),
        _total(term(x.ab, y.value), term(x.a, y.b), term(x.b, y.a), term(x.value, y.ab)),
    )
