"""The user's formula text becomes code that patsy can take.

Every reference to a column is replaced by a made-up identifier. So any name works, whether it
has spaces, is a keyword or hides a function, and no name from a file is ever evaluated.
"""

import ast
import keyword
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from influmodels._errors import InflumodelsError, shortened
from influmodels.data.code import called, parse
from influmodels.data.columns import unknown_column
from influmodels.data.namespace import unknown_function

_STRING = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_TOKEN = re.compile(
    rf"(?<![\w.])Q\(\s*(?P<q>{_STRING})\s*\)|(?P<string>{_STRING})|`(?P<quoted>[^`]*)`"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|(?P<attribute>\.[^\W\d]\w*)|(?P<name>[^\W\d]\w*(?:\.\w+)*)|(?P<other>%in%|.)",
    re.DOTALL,
)
_ALIAS = re.compile(r"_im\d+_")
_OPERATORS = {"and", "or", "not", "in", "is", "if", "else", "for", "True", "False", "None"}
# R's names with a dot, which Python must have without one.
_DOTTED = ("as.factor", "as.numeric", "as.character", "is.na", "na.rm", "Boundary.knots")
_UNDOTTED = re.compile(rf"\b(?:{'|'.join(_DOTTED).replace('.', '_')})(?=\s*[(=])")
_FOLLOWING = re.compile(r"\s*(==|.?)", re.DOTALL)
NOT_A_POWER = (
    "In a formula ^ is not a power. Write I(x**2) for a square, or (a + b)^2 for interactions."
)


@dataclass
class Aliases:
    """The made-up identifiers of one formula."""

    columns: dict[str, str] = field(default_factory=dict)  # alias → column name
    derived: dict[str, str] = field(default_factory=dict)  # alias → row-aware code
    dotted: bool = False  # whether the formula has one of R's names with a dot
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
        text = (
            _UNDOTTED.sub(lambda found: found[0].replace("_", "."), text) if self.dotted else text
        )
        return _ALIAS.sub(lambda found: self._shown.get(found[0], found[0]), text)

    def _alias(self, text: str, shown: str) -> str:
        alias = self._by_text.setdefault((text, shown), f"_im{len(self._by_text)}_")
        self._shown[alias] = shown
        return alias


def split(formula: str, columns: Collection[str], aliases: Aliases) -> tuple[str | None, list[str]]:
    """The left side (None without a ~) and the right side's pieces between its dots."""
    left: str | None = None
    pieces: list[list[str]] = [[]]
    in_code: list[bool] = []  # for each open bracket, whether it is a call's or lies inside one
    before = "~"
    for token in _TOKEN.finditer(formula):
        text, inside = token[0], bool(in_code and in_code[-1])
        if text in "([{":
            in_code.append(inside or text != "(" or before not in (*"~+-*/:(", "%in%"))
        elif text in ")]}" and not (in_code and in_code.pop() is not None):
            in_code.append(True)
            break
        if text == "~" and not in_code:
            if left is not None or len(pieces) > 1:
                raise InflumodelsError(
                    f"A formula has one ~ with any '.' after it: {shortened(formula)!r}."
                )
            left, pieces = "".join(pieces[0]), [[]]
        elif text == ".":
            pieces.append([])
        elif text == "^":
            if inside or before not in ")." or (left is None and "~" in formula[token.end() :]):
                raise InflumodelsError(NOT_A_POWER)
            pieces[-1].append("**")
        elif text == "%in%" and not inside:
            pieces[-1].append(":")
        else:
            pieces[-1].append(_translate(token, columns, aliases))
        before = before if text.isspace() else "name" if token["name"] else text
    if in_code:
        raise InflumodelsError(f"The brackets of the formula {shortened(formula)!r} do not match.")
    return left, ["".join(piece) for piece in pieces]


def has_sign(formula: str, sign: str) -> bool:
    """Whether the sign occurs outside quotes."""
    return any(token[0] == sign for token in _TOKEN.finditer(formula))


def expand_dot(names: Sequence[str], aliases: Aliases) -> str:
    return f"({' + '.join(map(aliases.of_column, names))})"


def responses(left: str) -> list[str]:
    """The code of each response in `a + b` or `cbind(a, b)`."""

    def parts(node: ast.expr) -> list[ast.expr]:
        found: list[ast.expr] = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
            found, node = parts(node.right) + found, node.left
        if isinstance(node, ast.Call) and called(node) == "cbind" and not node.keywords:
            return node.args + found
        return [node, *found]

    code = left.strip()
    names = [name.strip() for name in code.split("+")]
    if all(map(_ALIAS.fullmatch, names)):  # there may be more than Python can parse
        return names
    return [
        node.id if isinstance(node, ast.Name) else ast.get_source_segment(code, node) or code
        for node in parts(parse(code))
    ]


def _translate(token: re.Match[str], columns: Collection[str], aliases: Aliases) -> str:
    text = token[0]
    if text == "`":
        raise InflumodelsError("A backquote in the formula is not closed.")
    if token["quoted"] is not None:
        return _known(token["quoted"], columns, aliases.of_column)
    if token["q"]:
        return _known(ast.literal_eval(token["q"]), columns, lambda n: aliases.of_column(n, text))
    if not token["name"] or text in _OPERATORS:
        return " " if text in "\r\n" else text
    following = next(_FOLLOWING.finditer(token.string, token.end()))[1]
    if text in _DOTTED and following in ("(", "="):
        aliases.dotted = True
        return text.replace(".", "_")
    if following == "=":
        return text
    # The longest dotted start that is a column: Sepal.Length, or x in x.shift(1).
    parts = text.split(".")
    if following == "(" and parts[0] in ("as", "is"):
        raise unknown_function(text)
    longest = len(parts) - (following == "(")
    for count in range(longest, 0, -1):
        name = ".".join(parts[:count])
        if name in columns and not (name in ("np", "pd") and count < len(parts)):
            return aliases.of_column(name) + text[len(name) :]
    return _known(text, columns, str) if keyword.iskeyword(text) and text != "lambda" else text


def _known(name: str, columns: Collection[str], alias: Callable[[str], str]) -> str:
    if name not in columns:
        raise unknown_column(name, columns)
    return alias(name)
