"""Linear equations written as text. Nothing in it is evaluated as code."""

import math
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence

_NUMERAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUOTED = re.compile(r"(?:[\w.]*`[^`]*`)+[\w.]*")
_OTHER = re.compile(rf"(?P<number>{_NUMERAL})(?![\w.])|(?P<name>[\w.]+(?:\[[^]]*\])?)|.")
_GOES_ON = re.compile(r"[\w.]")
CONSTANT = -1

# The weight of each name by its position, and under CONSTANT the number that is added.
Form = dict[int, float]
_Token = str | Form


class Unreadable(Exception):
    """The text is no list of linear equations."""


def squeeze(name: str) -> str:
    return "".join(name.split())


def read_equations(text: str, names: Sequence[str], find: Callable[[str], int]) -> list[Form]:
    """Forms that equal zero. `find` gives a name's position, or raises."""
    tokens = deque([*_tokens(text, names, find), ""])
    if len(tokens) == 1:
        return []
    equations: list[Form] = []
    while True:
        sides = [_sum(tokens)]
        while tokens[0] == "=":
            tokens.popleft()
            sides.append(_sum(tokens))
        pairs = zip(sides, sides[1:] or [{}], strict=False)
        equations += [_add(dict(left), right, -1.0) for left, right in pairs]
        if (last := tokens.popleft()) != ",":
            break
    if last:
        raise _unexpected(last)
    if any(map(_is_number, equations)):
        raise Unreadable("an equation has no coefficient in it")
    if not all(math.isfinite(weight) for form in equations for weight in form.values()):
        raise Unreadable("a number is too large")
    return equations


def _tokens(text: str, names: Sequence[str], find: Callable[[str], int]) -> Iterator[_Token]:
    """A model's name may hold any sign, so the longest one that fits is taken first."""
    known = {squeeze(name) for name in names if not re.fullmatch(_NUMERAL, name)} - {""}
    lengths = sorted({len(name) for name in known}, reverse=True)
    places = [j for j, character in enumerate(text) if not character.isspace()]
    packed, done = squeeze(text), 0
    for j, start in enumerate(places):
        if start < done:
            continue
        ends = (
            places[j + n - 1] + 1
            for n in lengths
            if j + n <= len(packed) and packed[j : j + n] in known
        )
        quoted = _QUOTED.match(text, start)
        done = quoted.end() if quoted else next((e for e in ends if not _GOES_ON.match(text, e)), 0)
        if done:
            yield {find(text[start:done].replace("`", "")): 1.0}
            continue
        other = next(_OTHER.finditer(text, start))
        done = other.end()
        if other["number"]:
            yield {CONSTANT: float(other[0])}
        else:
            yield {find(other[0]): 1.0} if other["name"] else other[0]


def _sum(tokens: deque[_Token]) -> Form:
    total = _product(tokens)
    while tokens[0] in ("+", "-"):
        sign = 1.0 if tokens.popleft() == "+" else -1.0
        _add(total, _product(tokens), sign)
    return total


def _product(tokens: deque[_Token]) -> Form:
    left = _operand(tokens)
    while tokens[0] in ("*", "/"):
        divides, right = tokens.popleft() == "/", _operand(tokens)
        if not divides and _is_number(left):
            left, right = right, left
        if not _is_number(right):
            raise Unreadable("a coefficient can be multiplied or divided only by a number")
        number = right.get(CONSTANT, 0.0)
        if divides and not number:
            raise Unreadable("it divides by zero")
        left = {j: weight / number if divides else weight * number for j, weight in left.items()}
    return left


def _operand(tokens: deque[_Token]) -> Form:
    token = tokens.popleft()
    if not isinstance(token, str):
        return token
    if token in ("+", "-"):
        return _add({}, _operand(tokens), 1.0 if token == "+" else -1.0)
    if token != "(":
        raise _unexpected(token)
    inside = _sum(tokens)
    if (closing := tokens.popleft()) != ")":
        raise _unexpected(closing)
    return inside


def _add(total: Form, other: Form, sign: float) -> Form:
    for j, weight in other.items():
        total[j] = total.get(j, 0.0) + sign * weight
    return total


def _is_number(form: Form) -> bool:
    return not any(weight for j, weight in form.items() if j != CONSTANT)


def _unexpected(token: _Token) -> Unreadable:
    if not isinstance(token, str):
        return Unreadable("a sign is missing between two names or numbers")
    return Unreadable(f"{token!r} is out of place" if token else "it ends too early")
