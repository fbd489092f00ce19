"""What the Python code of one factor or response does, as far as its text tells."""

import ast
from collections.abc import Iterator, Sequence
from functools import lru_cache

FACTOR_MAKERS = ("C", "factor", "as_factor", "relevel")
_TAKE_LABELS = (*FACTOR_MAKERS, "incidence", "as_numeric", "as_character")
_BITWISE = ast.BitAnd | ast.BitOr | ast.LShift | ast.RShift
_TEXT_METHODS = {"str", "dt", "cat", "isin", "map", "astype"}


@lru_cache(maxsize=256)
def parse(code: str) -> ast.expr:
    return ast.Name(code) if code.isidentifier() else ast.parse(code, mode="eval").body


def called(node: ast.AST) -> str | None:
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "id", None) or getattr(node.func, "attr", None)


def is_call(code: str, *functions: str) -> bool:
    return called(parse(code)) in functions


def calls_in(code: str) -> set[str]:
    """The functions and methods that it calls."""
    return {name for node in ast.walk(parse(code)) if (name := called(node))}


def names_in(code: str) -> set[str]:
    return {code} if code.isidentifier() else _names_under([parse(code)])


def function_names(code: str) -> set[str]:
    functions = [node.func for node in ast.walk(parse(code)) if isinstance(node, ast.Call)]
    return {node.id for node in functions if isinstance(node, ast.Name)}


def option_names(code: str) -> set[str]:
    """Names passed by keyword, such as knots or levels: never one value per row."""
    return _names_under([node for node in ast.walk(parse(code)) if isinstance(node, ast.keyword)])


def arguments_of(code: str, *functions: str) -> set[str]:
    """The names that are handed as they are to these functions."""
    calls = [node for node in ast.walk(parse(code)) if isinstance(node, ast.Call)]
    given = [argument for call in calls if called(call) in functions for argument in call.args]
    return {argument.id for argument in given if isinstance(argument, ast.Name)}


def only_grouped_by(code: str) -> set[str]:
    """The names that serve as keys of groupby, and as nothing else."""
    nodes = list(ast.walk(parse(code)))
    calls = [node for node in nodes if isinstance(node, ast.Call) and called(node) == "groupby"]
    given = [argument for call in calls for argument in call.args]
    keys = {key for argument in given for key in getattr(argument, "elts", [argument])}
    names = [node for node in nodes if isinstance(node, ast.Name)]
    return {n.id for n in names if n in keys} - {n.id for n in names if n not in keys}


def read_as_labels(code: str) -> Iterator[str]:
    """The names whose cells `code` takes as they are, whether or not they look like numbers."""
    yield from arguments_of(code, *_TAKE_LABELS)
    for node in ast.walk(parse(code)):
        operands: Sequence[ast.expr] = ()
        if isinstance(node, ast.Attribute) and node.attr in _TEXT_METHODS:
            operands = [node.value]
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            if any(isinstance(getattr(side, "value", None), str) for side in sides):
                operands = sides
        yield from (operand.id for operand in operands if isinstance(operand, ast.Name))


def computed_with(code: str) -> set[str]:
    """The names that `code` does not merely compare, group by or take as labels."""
    labelling: set[ast.AST] = set()
    for node in ast.walk(parse(code)):
        if isinstance(node, ast.Compare | ast.List):
            labelling.update(ast.iter_child_nodes(node))
        elif isinstance(node, ast.Attribute) and node.attr in _TEXT_METHODS:
            labelling.add(node.value)
        elif called(node) in (*_TAKE_LABELS, "groupby", "Categorical", "factorize", "isin"):
            labelling.update(ast.iter_child_nodes(node))
    others = [node for node in ast.walk(parse(code)) if node not in labelling]
    return {node.id for node in others if isinstance(node, ast.Name)}


def needs_integers(code: str) -> bool:
    """Whether `code` labels, indexes or masks bits with its numbers rather than computing."""
    for node in ast.walk(parse(code)):
        if called(node) in ("C", "incidence", "astype"):
            return True
        if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Name):
            return True
        bitwise = isinstance(node, ast.BinOp) and isinstance(node.op, _BITWISE)
        if bitwise and any(isinstance(side, ast.Constant) for side in ast.iter_child_nodes(node)):
            return True
    return False


def beside_bars(code: str) -> list[ast.expr]:
    """The operands of a `|` that no function encloses."""
    found, pending = [], [parse(code)]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.BinOp):
            pending += [node.left, node.right]
            found += [node.left, node.right] if isinstance(node.op, ast.BitOr) else []
        elif isinstance(node, ast.Compare):
            pending += [node.left, *node.comparators]
    return [side for side in found if not isinstance(getattr(side, "op", None), ast.BitOr)]


def _names_under(roots: Sequence[ast.AST]) -> set[str]:
    return {node.id for root in roots for node in ast.walk(root) if isinstance(node, ast.Name)}
