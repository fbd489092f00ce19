"""Where quotes open and close in delimited text."""

import re

import numpy as np

from influmodels._types import Bools

QUOTE, NEWLINE, SPACE = b'"\n '
_QUOTED = re.compile(rb'"[^"]*(?:""[^"]*)*(?:"|\Z)')
_WELL_QUOTED = re.compile(rb'(?:[^"]++|(?<![^,;\t| \n])"(?:[^"]++|"")*+"(?=[,;\t| \n]))*+')


def inside_quotes(data: bytes, seps: bytes) -> Bools | None:
    """For each byte, whether quotes are open there; None if there are no quotes at all."""
    if b'"' not in data:
        return None
    codes = np.frombuffer(data, np.uint8)
    quotes = codes == QUOTE
    places = np.flatnonzero(quotes)
    before = codes[places[::2] - 1]  # The last byte, a line end, stands in before the first.
    opens = (before == NEWLINE) | (before == QUOTE)
    for sep in seps:
        opens |= before == sep
    if not opens.all():
        places = np.array(_delimiting(data, places.tolist(), seps), dtype=int)
    # From an opening quote up to the byte before the closing one.
    lengths = np.diff(places, prepend=0, append=len(codes))
    states = np.zeros(len(lengths), dtype=bool)
    states[1::2] = True
    return np.repeat(states, lengths)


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
    if b"\\" not in data:
        return data
    if not re.search(rb'\\"', data) or _WELL_QUOTED.fullmatch(data):
        return data
    doubled = data.replace(b'\\"', b'""')
    return doubled if _WELL_QUOTED.fullmatch(doubled) else data
