"""Writes to consoles of any encoding, and words messages for someone who types flags."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

import influmodels as im

_SPELT_OUT = {
    "χ": "chi", "σ": "sigma", "θ": "theta", "²": "2", "₀": "0", "−": "-", "–": "-", "×": "x",
    "→": "->", "≥": ">=", "≤": "<=", "…": "...",
}  # fmt: skip
# A label from a file must not steer the terminal.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")

_READER = "encoding|sep|decimal|thousands|header|sheet|na_values|skip|text"
_KEYWORDS = "by|iterate|method|n_factor|ncomp|prior|random|scale|top|what"
_SPELLINGS = re.compile(
    # Quoted text is the user's own, and is matched only to be passed over.
    r"""(?<![\w=])(?:'[^']*'|"[^"]*")"""
    r"|(?<=\b[Ss]et )text to \[(?P<columns>'.*?')\]"
    r"|(?<=\bto )\[(?P<lines>[0-9, ]*)\]"
    r"|\bna_values=(?P<missing>'[^']*')"
    rf"|(?:(?<=\b[Ss]et )|(?<=\bsep or ))(?P<reader>{_READER})\b"
    rf"|\b(?P<keyword>{_KEYWORDS})=(?P<value>'\w+'|\w*)"
    r"|\b(?P<name>n_jobs|time_limit|response_cov)\b"
)
_ADVICE = {
    "call minque(random='g')": "add --random g",
    "feols('y ~ x | g')": "the command feols",
    " to the model.": ".",
    " to minque,": ",",
    " through scale.": " through --scale.",
    "The variances in sigma": "The column of --sd or --sigma",
    "Give components (responses × responses), or fit with a": "Give a",
    "subsets(size, target=...)": "--subsets N --target NAME",
}


def say(text: str) -> None:
    """Write to standard output."""
    _write(sys.stdout, text)


def complain(kind: str, message: str) -> None:
    """Write one line to standard error."""
    with suppress(OSError):  # there is nowhere left to say so
        _write(sys.stderr, f"influmodels: {kind}: {' '.join(message.splitlines())}".rstrip())


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Show each distinct warning once, on one line and without a place in the source."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := with_flags(str(message))) not in seen:
            seen.add(text)
            complain("warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", im.InflumodelsWarning)
        warnings.showwarning = show
        yield


def with_flags(message: str) -> str:
    """A message of the library, with its Python arguments spelt as options."""
    for python, shell in _ADVICE.items():
        message = message.replace(python, shell)
    return _SPELLINGS.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    if match["columns"]:
        return "--text " + match["columns"].replace("', '", "' --text '")
    if match["lines"] is not None:
        return match["lines"].replace(" ", "") or "none"
    if match["missing"]:
        return f"--na-values={match['missing']}"
    name = match["reader"] or match["keyword"] or match["name"]
    if not name:
        return match[0]
    flag = "--" + name.replace("n_jobs", "jobs").replace("_", "-")
    value = (match["value"] or "").strip("'")
    return flag if value in ("", "True") else f"{flag} {value}"


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    text = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
    try:
        stream.write(_encodable(text, getattr(stream, "encoding", None) or "utf-8") + "\n")
        stream.flush()
    except OSError:
        # Python flushes again on exit, and would print a traceback of its own.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _encodable(text: str, encoding: str) -> str:
    for symbol, spelling in _SPELT_OUT.items():
        if not symbol.encode(encoding, "ignore"):
            text = text.replace(symbol, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)
