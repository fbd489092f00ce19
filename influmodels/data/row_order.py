"""The parts of a formula that must see every row, because they read neighbours or gaps."""

import ast
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from influmodels._types import Ints
from influmodels.data.code import FACTOR_MAKERS, called, calls_in, parse
from influmodels.data.namespace import ELEMENTWISE

# Fills cannot be told by what they do. Lags can, but these need no trial.
_LAGS_AND_FILLS = {
    *("shift", "diff", "pct_change", "rolling", "ewm", "expanding", "cumsum", "cumprod"),
    *("fillna", "ffill", "bfill", "interpolate", "nan_to_num"),
    *("isna", "isnull", "notna", "notnull", "isnan", "is_na"),
}
_ENCODERS = {
    *(*FACTOR_MAKERS, "incidence", "offset", "as_numeric"),
    *("center", "standardize", "scale", "bs", "cr", "cc", "te", "ns", "poly"),
}
_CELL_BY_CELL = {*ELEMENTWISE, "I", "abs", "c"}
_SUMMARIES = {"mean", "median", "std", "sd", "var", "sum", "min", "max", "quantile"}
_NEIGHBOURLY = ast.Subscript | ast.MatMult | ast.comprehension | ast.Lambda | ast.List


def hoist(code: str, sees_all: Callable[[str], bool], as_column: Callable[[str], str]) -> str:
    """Replace each part of `code` that `sees_all` the rows by a column of its own.

    An encoder, such as center or C, stays behind to learn from the complete rows.
    """
    node = parse(code)
    if isinstance(node, ast.Name):
        return code
    source = code.encode()  # the tree counts in bytes
    for argument in reversed(_encoded(node)):
        start, end = argument.col_offset, argument.end_col_offset
        inner = hoist(source[start:end].decode(), sees_all, as_column)
        source = source[:start] + inner.encode() + source[end:]
    code = source.decode()
    return as_column(code) if called(node) not in _ENCODERS and sees_all(code) else code


def _encoded(root: ast.expr) -> list[ast.expr]:
    """The arguments of the outermost encoders, from left to right."""
    found: list[ast.expr] = []
    pending: list[ast.AST] = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Call) and called(node) in _ENCODERS:
            found += [argument for argument in node.args if not isinstance(argument, ast.Starred)]
        else:
            pending += ast.iter_child_nodes(node)
    return sorted(found, key=lambda argument: argument.col_offset)


def reads_gaps(code: str, scope: Mapping[str, Any]) -> bool:
    """Whether `code` is a known lag or fill, or an ifelse, which needs only the chosen value."""
    calls = calls_in(code)
    if calls & _LAGS_AND_FILLS:
        return True
    return "ifelse" in calls and _only_calls(code, _CELL_BY_CELL, scope)


def ignores_order(code: str, scope: Mapping[str, Any]) -> bool:
    """Whether the text alone shows that the rows' order does not matter. If not, try it."""
    return _only_calls(code, _CELL_BY_CELL | _SUMMARIES | _ENCODERS, scope)


def depends_on_order(evaluate: Callable[[Ints], Any], rows: Ints, rounding: float) -> bool:
    """Whether some row's value changes once the rows are reversed or shuffled."""
    try:
        first = np.asarray(evaluate(rows))
        if first.shape[:1] != rows.shape:
            return False
        orders = np.arange(len(rows))[::-1], np.random.default_rng(0).permutation(len(rows))
        return any(
            not _same(first[order], np.asarray(evaluate(rows[order])), rounding) for order in orders
        )
    except Exception:  # the user's code, whose faults are reported when the design is built
        return False


def _same(first: Any, second: Any, rounding: float) -> bool:
    if first.shape != second.shape:
        return False
    if first.dtype.kind == second.dtype.kind == "f":
        gaps = np.diff(np.unique(first[np.isfinite(first)]))
        spread = np.median(gaps) * len(gaps) if len(gaps) else 0.0  # whatever the outliers
        margin = 1e-6 * spread + min(rounding, 1e-3 * spread)
        return bool(np.allclose(first, second, rtol=1e-12, atol=margin, equal_nan=True))
    present = ~pd.isna(first)
    return bool((present != pd.isna(second)).all() and (first[present] == second[present]).all())


def _only_calls(code: str, known: set[str], scope: Mapping[str, Any]) -> bool:
    """`scope` holds the user's own variables, any of which could be anything but a number."""
    for node in ast.walk(parse(code)):
        if isinstance(node, _NEIGHBOURLY) or (
            isinstance(node, ast.Call) and called(node) not in known
        ):
            return False
        value = scope.get(node.id, np) if isinstance(node, ast.Name) else np
        if not (value is np or np.isscalar(value) or isinstance(value, np.ufunc)):
            return False
    return True
