"""fixest's grammar: ``y ~ x | firm + region^year | price ~ z``."""

import re
from dataclasses import dataclass

from influmodels._errors import InflumodelsError

_PIECE = re.compile(r"""`[^`]*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|.""", re.DOTALL)
_WRAPPED = re.compile(r"(?:C|factor|as\.factor)\((.*)\)", re.DOTALL)
_QUOTED = re.compile(r"""`([^`]*)`|Q\(\s*(?:'([^']*)'|"([^"]*)")\s*\)""")
_FORM = "Write 'y ~ x | firm + year', 'y ~ x | price ~ z' or 'y ~ x | firm | price ~ z'."


@dataclass(frozen=True)
class Parts:
    main: str  # the response and the exogenous regressors
    effects: dict[str, list[str]]  # each factor's name, and the columns that it combines
    endogenous: str = ""
    instruments: str = ""


def split_formula(formula: str) -> Parts:
    if not isinstance(formula, str):
        raise InflumodelsError(f"The formula must be text, not {type(formula).__name__}.")
    main, *rest = split_at(formula, "|")
    rest = [_unbracketed(part) for part in rest]
    stages = [split_at(part, "~") for part in rest]
    instrumented = [sides for sides in stages if len(sides) > 1]
    absorbed = [sides[0] for sides in stages if len(sides) == 1]
    sides = instrumented[0] if instrumented else []
    well_formed = len(split_at(main, "~")) == 2 and all(split_at(main, "~")) and all(rest + sides)
    if not well_formed or len(absorbed) > 1 or len(instrumented) > 1 or len(sides) > 2:
        raise InflumodelsError(f"The formula {formula!r} is not in feols' grammar. {_FORM}")
    terms = split_at(absorbed[0], "+") if absorbed and absorbed[0] not in ("0", "1") else []
    columns = [[_column(name) for name in split_at(term, "^:")] for term in terms]
    distinct = {frozenset(names): names for names in columns}.values()
    return Parts(main, {"^".join(names): names for names in distinct}, *sides)


def split_at(text: str, signs: str) -> list[str]:
    """The stripped pieces between those of these signs that are outside brackets and quotes."""
    pieces, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if len(piece) == 1 and piece in signs and not depth:
            pieces.append("")
        else:
            pieces[-1] += piece
    return [piece.strip() for piece in pieces]


def _unbracketed(part: str) -> str:
    """lfe writes the instruments' part in brackets."""
    inner = part[1:-1]
    bracketed = part[:1] == "(" and part[-1:] == ")" and len(split_at(part, "~")) == 1
    return inner if bracketed and len(split_at(inner, "~")) > 1 else part


def _column(text: str) -> str:
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1].strip()
    if quoted := _QUOTED.fullmatch(text):
        return next(name for name in quoted.groups() if name is not None)
    if "[" in text:
        raise InflumodelsError(
            f"The effect {text!r} has a slope for each level, which feols does not absorb. "
            "Write it among the regressors, as in C(state):year."
        )
    if not text or re.search(r"[()*/]", text):
        raise InflumodelsError(
            f"An effect is a column's name, or several joined by ^, not {text!r}. "
            "Make it a column of the data, or put a name with signs in backquotes."
        )
    return text
