"""Where quotes open and close in delimited text."""

import re

import numpy as np

from influmodels.files.bits import Bits, following, odd_so_far, packed
from influmodels.files.cutting import NEWLINE, QUOTE, SPACE, occurs

_QUOTED = re.compile(rb'"[^"]*(?:""[^"]*)*(?:"|\Z)')
_WELL_QUOTED = re.compile(rb'(?:[^"]++|(?<![^,;\t| \n])"(?:[^"]++|"")*+"(?=[,;\t| \n]))*+')


def inside_quotes(data: bytes, seps: bytes, marks: Bits) -> Bits | None:
    """For each byte, whether quotes are open after it; None if there are no quotes at all.

    `marks` flags the line feeds and the `seps`.
    """
    if b'"' not in data:
        return None
    is_quote = np.frombuffer(data, np.uint8) == QUOTE
    quotes = packed(is_quote)
    inside = odd_so_far(quotes)
    if not (quotes & inside & ~following(quotes | marks, first=True)).any():
        return inside
    if SPACE not in seps:
        marks = marks | packed(np.frombuffer(data, np.uint8) == SPACE)
    if not (quotes & following(marks, first=True)).any():
        return None  # Nothing but inch marks.
    delimiting = np.zeros_like(is_quote)
    delimiting[_delimiting(data, np.flatnonzero(is_quote).tolist(), seps)] = True
    return odd_so_far(packed(delimiting))


def _delimiting(data: bytes, quotes: list[int], seps: bytes) -> list[int]:
    """The quotes that enclose fields, as opposed to the inch marks inside them."""
    found: list[int] = []
    done = 0
    for place in quotes:
        if place < done:
            continue
        before = place - 1
        while data[before] == SPACE and SPACE not in seps:
            before -= 1
        if data[before] == NEWLINE or data[before] in seps:
            done = _QUOTED.match(data, place).end()  # type: ignore[union-attr]
            found += [place, done - 1] if done < len(data) else [place]
    return found


def with_doubled_quotes(data: bytes) -> bytes:
    """Turn the \\" of R's write.table into "", unless the backslash merely ends a path."""
    if not occurs(b'\\"', data) or _WELL_QUOTED.fullmatch(data):
        return data
    doubled = data.replace(b'\\"', b'""')
    return doubled if _WELL_QUOTED.fullmatch(doubled) else data
