"""Where quotes open and close in delimited text."""

import re

import numpy as np

from influmodels._types import Bools

QUOTE, NEWLINE, SPACE = b'"\n '
_QUOTED = re.compile(rb'"[^"]*(?:""[^"]*)*(?:"|\Z)')
_WELL_QUOTED = re.compile(rb'(?:[^"]++|(?<![^,;\t| \n])"(?:[^"]++|"")*+"(?=[,;\t| \n]))*+')


def inside_quotes(data: bytes, seps: bytes) -> Bools | None:
    """For each byte, whether quotes are open after it; None if there are no quotes at all."""
    if b'"' not in data:
        return None
    codes = np.frombuffer(data, np.uint8)
    quotes = codes == QUOTE
    inside = odd_so_far(quotes)
    may_precede = quotes | (codes == NEWLINE)
    for sep in seps:
        may_precede |= codes == sep
    opening = quotes & inside
    if (opening[1:] > may_precede[:-1]).any():
        delimiting = np.zeros_like(quotes)
        delimiting[_delimiting(data, np.flatnonzero(quotes).tolist(), seps)] = True
        return odd_so_far(delimiting)
    return inside


def odd_so_far(flags: Bools) -> Bools:
    """Whether an odd number of flags is set up to each one, worked out 64 at a time."""
    bits = np.packbits(flags, bitorder="little")
    words = np.append(bits, np.zeros(-len(bits) % 8, np.uint8)).view("<u8")
    for shift in 2 ** np.arange(6, dtype=np.uint64):
        words ^= words << shift
    words[1:] ^= -np.bitwise_xor.accumulate(words[:-1] >> np.uint64(63))
    return np.unpackbits(words.view(np.uint8), count=len(flags), bitorder="little").view(bool)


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
