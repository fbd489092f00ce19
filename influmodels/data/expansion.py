"""The right side of a formula, expanded into its terms.

The rules are patsy's. Its own expansion recurses on every `+` and has no limit.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import patsy
from patsy.parse_formula import parse_formula

from influmodels._errors import InflumodelsError

MOST_TERMS = 50_000
_MOST_PRODUCTS = 1_000_000  # of two terms, while expanding; most of them may be repeats

# Each term's factors in their written order, under a key with one bit for each of them.
_Terms = dict[int, tuple[str, ...]]


@dataclass
class _Sum:
    terms: _Terms = field(default_factory=dict)
    intercept: bool | None = None  # None where nothing was said of it


def expand(right: str, idle_power: Callable[[str, str], None]) -> list[list[str]]:
    """Each term as its factors' code. `idle_power` hears of a base and a power that do nothing."""
    found = _Expansion(idle_power).of(parse_formula(f"~ {right}").args[0])
    return [[]] * (found.intercept is not False) + [list(term) for term in found.terms.values()]


class _Expansion:
    def __init__(self, idle_power: Callable[[str, str], None]) -> None:
        self._idle_power = idle_power
        self._bits: dict[str, int] = {}
        self._products = 0

    def of(self, node: Any) -> _Sum:
        chain = []
        while len(node.args) == 2:
            chain.append(node)
            node = node.args[0]
        found = self._operand(node)
        for step in reversed(chain):
            found = self._apply(step.type, found, step.args[1])
            _check_size(len(found.terms))
        return found

    def _operand(self, node: Any) -> _Sum:
        if node.type == "PYTHON_EXPR":
            code = patsy.EvalFactor(node.token.extra).code
            return _Sum({self._bits.setdefault(code, 1 << len(self._bits)): (code,)})
        if node.type in ("ZERO", "ONE"):
            return _Sum(intercept=node.type == "ONE")
        if node.type == "+":
            return self.of(node.args[0])
        if node.type == "-" and node.args[0].type in ("ZERO", "ONE"):
            return _Sum(intercept=node.args[0].type == "ZERO")
        raise patsy.PatsyError("arithmetic goes inside I(), as in I(2 * x) or I(-x)", node)

    def _apply(self, operator: str, left: _Sum, node: Any) -> _Sum:
        if operator == "**":
            return _Sum(self._power(_crossable(left, node), node))
        right = self.of(node)
        if operator == "~":
            raise patsy.PatsyError("~ can be used only once", node)
        if operator in "+-":
            if operator == "+":
                _extend(left.terms, right.terms.items())
            for key in right.terms if operator == "-" else ():
                left.terms.pop(key, None)
            if right.intercept is not None:  # so x + -1 has none, as in R
                left.intercept = right.intercept == (operator == "+")
            return left
        first, second = _crossable(left, node), _crossable(right, node)
        if operator == "/":
            factors = tuple(dict.fromkeys(code for term in first.values() for code in term))
            joint = {sum(self._bits[code] for code in factors): factors}
            return _Sum(_extend(first, self._cross(joint, second).items()))
        if len(first) == 1 and first.keys() == second.keys():
            self._idle_power(" * ".join(*first.values()), "2")
        crossed = self._cross(first, second)
        if operator == ":":
            return _Sum(crossed)
        return _Sum(_extend(first, [*second.items(), *crossed.items()]))

    def _power(self, base: _Terms, node: Any) -> _Terms:
        power = node.token.extra if node.type in ("ONE", "NUMBER") else ""
        if not power.isdigit() or int(power) < 1:
            raise patsy.PatsyError(
                "outside I(), a power crosses terms and must be 1, 2, 3, …; write I(x**0.5)", node
            )
        if len(base) == 1 and int(power) > 1:
            self._idle_power(" * ".join(*base.values()), power)
        terms, newest = dict(base), base
        for _ in range(1, min(len(base), int(power))):
            crossed = self._cross(base, newest)
            newest = {key: term for key, term in crossed.items() if key not in terms}
            _check_size(len(_extend(terms, newest.items())))
        return terms

    def _cross(self, first: _Terms, second: _Terms) -> _Terms:
        crossed: _Terms = {}
        for left, left_factors in first.items():
            for right, right_factors in second.items():
                if left | right not in crossed:
                    crossed[left | right] = tuple(dict.fromkeys(left_factors + right_factors))
            self._products += len(second)
            _check_size(len(crossed), self._products)
        return crossed


def _extend(terms: _Terms, more: Iterable[tuple[int, tuple[str, ...]]]) -> _Terms:
    for key, factors in more:
        terms.setdefault(key, factors)
    return terms


def _crossable(part: _Sum, node: Any) -> _Terms:
    if part.intercept:
        raise patsy.PatsyError("the intercept cannot interact with anything else", node)
    return part.terms


def _check_size(terms: int, products: int = 0) -> None:
    if terms > MOST_TERMS or products > _MOST_PRODUCTS:
        raise InflumodelsError(
            f"The formula expands to more than {MOST_TERMS:,} terms, which is the limit. "
            "Lower the order of its interactions, as in (a + b + c)**2."
        )
