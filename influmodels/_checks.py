"""Checks of plain arguments. Each error names the argument, what it takes and what came."""

import functools
import inspect
import math
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import ParamSpec, TypeVar

import numpy as np

from influmodels._errors import InflumodelsError, listing, show, suggestion
from influmodels._types import Floats

_P = ParamSpec("_P")
_R = TypeVar("_R")


def known_keywords(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Turn a misspelt keyword into an error that suggests the right one."""
    parameters = inspect.signature(function).parameters
    if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return function
    names = [name for name in parameters if name not in ("self", "cls")]

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        for name in kwargs:
            if name not in names:
                owner = function.__qualname__.removesuffix(".__init__")
                hint = suggestion(name, names) if names else "It takes none."
                raise InflumodelsError(f"{owner}() has no argument {name!r}. {hint}")
        return function(*args, **kwargs)

    return checked


class KnownKeywords:
    """Gives `known_keywords` to the public methods of the package's own subclasses."""

    def __init_subclass__(cls) -> None:
        own = vars(cls) if cls.__module__.startswith("influmodels.") else {}
        for name, member in list(own.items()):
            if isinstance(member, classmethod):
                setattr(cls, name, classmethod(known_keywords(member.__func__)))
            elif inspect.isfunction(member) and (name == "__init__" or name[0] != "_"):
                setattr(cls, name, known_keywords(member))


def choice(name: str, value: object, options: Collection[object]) -> None:
    if not (isinstance(value, str | Integral | np.bool_ | None) and value in options):
        raise InflumodelsError(f"{name} must be one of {listing(options, 20)}, not {show(value)}.")


def flag(name: str, value: object) -> bool:
    choice(name, value, (True, False))
    return bool(value)


def integer(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InflumodelsError(
            f"{name} must be a whole number of at least {least}, not {show(value)}."
        )
    return int(value)


def positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InflumodelsError(f"{name} must be a positive number, not {show(value)}.")
    magnitude(name, float(value))
    return float(value)


def magnitude(name: str, size: float) -> None:
    """Refuse values whose fourth powers, which derivatives need, would leave the floats' range."""
    if size and not 1e-60 < size < 1e60:
        raise InflumodelsError(
            f"{name} has a magnitude of {size:.1e}; only 1e-60 to 1e60 can be computed with. "
            "Rescale it, or set a code for missing values to NaN."
        )


def probability(name: str, value: object) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InflumodelsError(f"{name} must be a number between 0 and 1, not {show(value)}.")
    return float(value)


def finite_array(name: str, value: object) -> Floats:
    """A copy of `value` as floats."""
    try:
        array = np.array(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind in "cmM":
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise InflumodelsError(f"{name} must be an array of real numbers.") from None
    if not np.isfinite(array).all():
        raise InflumodelsError(f"{name} holds a missing or infinite value.")
    return array


def symmetric_matrix(name: str, value: object, size: int) -> Floats:
    matrix = np.atleast_2d(finite_array(name, value))
    if matrix.shape != (size, size):
        raise InflumodelsError(f"{name} must be {size} × {size}, but has shape {matrix.shape}.")
    spread = np.sqrt(np.abs(np.diag(matrix)))
    if (np.abs(matrix - matrix.T) > 1e-8 * np.outer(spread, spread)).any():
        raise InflumodelsError(f"{name} is not symmetric.")
    return np.asarray((matrix + matrix.T) / 2)


def cholesky(name: str, matrix: Floats) -> Floats:
    """The lower Cholesky factor of a covariance that the user gave."""
    try:
        root = np.linalg.cholesky(matrix)
        # Rounding lets a singular matrix through with a pivot near zero.
        if (np.diag(root) ** 2 > 1e-14 * np.diag(matrix)).all():
            return root
    except np.linalg.LinAlgError:
        pass
    raise InflumodelsError(f"{name} is not positive definite, so it is not a valid covariance.")
