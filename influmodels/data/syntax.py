"""The user's formula text becomes code that patsy can take.

Every reference to a column is replaced by a made-up identifier. So any name works, whether it
has spaces, is a keyword or hides a function, and no name from a file is ever evaluated.
"""

import ast
import keyword
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from influmodels._errors import InflumodelsError
from influmodels.data.columns import unknown_column

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(
    rf"(?<![\w.])Q\(\s*(?P<q>{_STRING})\s*\)|(?P<string>{_STRING})|`(?P<quoted>[^`]*)`"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<attribute>\.[^\W\d]\w*)|(?P<name>[^\W\d]\w*(?:\.\w+)*)|(?P<other>.)",
    re.DOTALL,
)
_ALIAS = re.compile(r"_im\d+_")
_OPERATORS = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}
# These read neighbouring or missing cells, so they must see the rows before any is dropped.
_ROW_AWARE = {
    *("shift", "diff", "pct_change", "rolling", "ewm", "expanding", "cumsum", "cumprod"),
    *("fillna", "ffill", "bfill", "interpolate", "nan_to_num"),
    *("isna", "isnull", "notna", "notnull", "isnan"),
}
_ENCODERS = {"C", "incidence", "center", "standardize", "scale", "bs", "cr", "cc", "te", "offset"}
_BITWISE = ast.BitAnd | ast.BitOr | ast.LShift | ast.RShift
_TEXT_METHODS = {"str", "dt", "cat", "isin", "map", "astype"}


@dataclass
class Aliases:
    """The made-up identifiers of one formula."""

    columns: dict[str, str] = field(default_factory=dict)  # alias → column name
    derived: dict[str, str] = field(default_factory=dict)  # alias → row-aware code
    _shown: dict[str, str] = field(default_factory=dict)
    _by_text: dict[tuple[str, str], str] = field(default_factory=dict)

    def of_column(self, name: str, shown: str | None = None) -> str:
        alias = self._alias(name, name if shown is None else shown)
        self.columns[alias] = name
        return alias

    def of_code(self, code: str) -> str:
        alias = self._alias(code, self.restore(code))
        self.derived[alias] = code
        return alias

    def restore(self, text: str) -> str:
        """The text as the user would have written it."""
        return _ALIAS.sub(lambda found: self._shown.get(found[0], found[0]), text)

    def _alias(self, text: str, shown: str) -> str:
        alias = self._by_text.setdefault((text, shown), f"_im{len(self._by_text)}_")
        self._shown[alias] = shown
        return alias


def split(formula: str, columns: Collection[str], aliases: Aliases) -> tuple[str | None, list[str]]:
    """The left side (None without a ~) and the right side's pieces between its dots."""
    left: str | None = None
    pieces = [""]
    depth = 0
    for token in _TOKEN.finditer(formula):
        text = token[0]
        depth += (text in "([{") - (text in ")]}")
        if text == "~" and depth == 0:
            if left is not None or len(pieces) > 1:
                raise InflumodelsError(f"A formula has one ~ with any '.' after it: {formula!r}.")
            left, pieces = pieces[0], [""]
        elif text == ".":
            pieces.append("")
        else:
            pieces[-1] += _translate(token, columns, aliases)
    if depth:
        raise InflumodelsError(f"The brackets of the formula {formula!r} do not match.")
    return left, pieces


def expand_dot(names: Sequence[str], aliases: Aliases) -> str:
    """The sum of the columns, bracketed as a balanced tree because patsy recurses on it."""
    if len(names) == 1:
        return aliases.of_column(names[0])
    half = len(names) // 2
    return f"({expand_dot(names[:half], aliases)} + {expand_dot(names[half:], aliases)})"


def responses(left: str) -> list[str]:
    """The code of each response in `a + b` or `cbind(a, b)`."""

    def parts(node: ast.expr) -> list[ast.expr]:
        found: list[ast.expr] = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            found, node = parts(node.right) + found, node.left
        if isinstance(node, ast.Call) and _called(node) == "cbind" and not node.keywords:
            return node.args + found
        return [node, *found]

    code = left.strip()
    return [ast.get_source_segment(code, node) or code for node in parts(_parse(code))]


def hoist_row_aware(code: str, aliases: Aliases) -> str:
    """Replace lags and missing-value tests by columns, to be computed before rows are dropped."""
    node = _parse(code)
    if not any(_called(inner) in _ROW_AWARE for inner in ast.walk(node)):
        return code
    if not (isinstance(node, ast.Call) and _called(node) in _ENCODERS):
        return aliases.of_code(code)
    for text in [ast.get_source_segment(code, argument) or "" for argument in node.args]:
        code = code.replace(text, hoist_row_aware(text, aliases), 1)
    return code


def names_in(code: str) -> set[str]:
    return {node.id for node in ast.walk(_parse(code)) if isinstance(node, ast.Name)}


def option_names(code: str) -> set[str]:
    """Names passed by keyword, such as knots or levels: never one value per row."""
    options = [node for node in ast.walk(_parse(code)) if isinstance(node, ast.keyword)]
    return {
        node.id for option in options for node in ast.walk(option) if isinstance(node, ast.Name)
    }


def read_as_labels(code: str) -> Iterator[str]:
    """The names whose cells `code` takes as they are, whether or not they look like numbers."""
    for node in ast.walk(_parse(code)):
        operands: Sequence[ast.expr] = ()
        if isinstance(node, ast.Call) and _called(node) in ("C", "incidence"):
            operands = node.args
        elif isinstance(node, ast.Attribute) and node.attr in _TEXT_METHODS:
            operands = [node.value]
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            if any(isinstance(getattr(side, "value", None), str) for side in sides):
                operands = sides
        yield from (operand.id for operand in operands if isinstance(operand, ast.Name))


def needs_integers(code: str) -> bool:
    """Whether `code` labels, indexes or masks bits with its numbers rather than computing."""
    for node in ast.walk(_parse(code)):
        if _called(node) in ("C", "incidence", "astype"):
            return True
        if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Name):
            return True
        bitwise = isinstance(node, ast.BinOp) and isinstance(node.op, _BITWISE)
        if bitwise and any(isinstance(side, ast.Constant) for side in ast.iter_child_nodes(node)):
            return True
    return False


def is_call(code: str, function: str) -> bool:
    return _called(_parse(code)) == function


def _translate(token: re.Match[str], columns: Collection[str], aliases: Aliases) -> str:
    text = token[0]
    if text == "^":
        raise InflumodelsError(
            "In a formula ^ is not a power. Write I(x**2) for a square, "
            "or (a + b)**2 for interactions."
        )
    if text == "`":
        raise InflumodelsError("A backquote in the formula is not closed.")
    if token["quoted"] is not None:
        return _known(token["quoted"], columns, aliases.of_column)
    if token["q"]:
        return _known(ast.literal_eval(token["q"]), columns, lambda n: aliases.of_column(n, text))
    if not token["name"] or text in _OPERATORS:
        return " " if text in "\r\n" else text
    following = token.string[token.end() :].lstrip()
    if following.startswith("=") and not following.startswith("=="):
        return text
    # The longest dotted start that is a column: Sepal.Length, or x in x.shift(1).
    parts = text.split(".")
    longest = len(parts) - following.startswith("(")
    for count in range(longest, 0, -1):
        name = ".".join(parts[:count])
        if name in columns and not (name in ("np", "pd") and count < len(parts)):
            return aliases.of_column(name) + text[len(name) :]
    return _known(text, columns, str) if keyword.iskeyword(text) and text != "lambda" else text


def _known(name: str, columns: Collection[str], alias: Callable[[str], str]) -> str:
    if name not in columns:
        raise unknown_column(name, columns)
    return alias(name)


def _called(node: ast.AST) -> str | None:
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def _parse(code: str) -> ast.expr:
    return ast.parse(code, mode="eval").body
