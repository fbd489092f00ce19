"""Columns set apart by blanks become tab-separated text, line for line."""

import re
from itertools import takewhile

import numpy as np

from influmodels._types import Bools
from influmodels.files.bits import packed, unpacked
from influmodels.files.cutting import NEWLINE, SPACE, cuts, occurs, side_by_side
from influmodels.files.numerals import is_number
from influmodels.files.quoting import inside_quotes
from influmodels.files.rows import SAMPLE_ROWS

# Not str.split, which would also cut a number at a no-break space.
_FIELD = re.compile(r'"(?:[^"]|"")*"(?![^ \t])|[^ \t]+')
_NO_ROW = re.compile(r"#[# ]|#$|```|[ \t]*[-=]{3}[-= \t]*$")  # A comment or a rule.
_NO_ROW_MARKS = (b"#", b"`", b"=", b"---")
_TAB = ord("\t")


def split_at_blanks(line: str) -> list[str]:
    """The fields of a line, with their quotes left on."""
    return line.split() if line.isascii() and '"' not in line else _FIELD.findall(line)


def with_tabs(data: bytes, head: int, header: int | None) -> bytes:
    """Put one tab between fields. The first `head` bytes show whether that is a simple matter."""
    if len(data) > head and not any(occurs(mark, data, head) for mark in _NO_ROW_MARKS):
        start = _tabbed(data[:head].decode(), header).encode()
        last = start.split(b"\n")[-SAMPLE_ROWS // 2 :]
        if _at_blanks(data[:head]).split(b"\n")[-len(last) :] == last:
            tabs = last[-2].count(b"\t")

            def tabbed(cut: tuple[int, int]) -> bytes | None:
                block = _at_blanks(data[cut[0] : cut[1]])
                codes = np.frombuffer(block, np.uint8)
                breaks = codes == NEWLINE
                rows = np.count_nonzero(breaks[1:] & ~breaks[:-1])
                return block if np.count_nonzero(codes == _TAB) == rows * tabs else None

            blocks = side_by_side(tabbed, cuts(data, head))
            if None not in blocks:
                return b"".join([start, *filter(None, blocks)])
    return _tabbed(data.decode(), header).encode()


def _at_blanks(data: bytes) -> bytes:
    """Turn each run of blanks between fields into a tab."""
    codes = np.frombuffer(data, np.uint8)
    blank = (codes == SPACE) | (codes == _TAB)
    if b'"' in data:
        inside = inside_quotes(data, b" \t", packed(blank | (codes == NEWLINE)))
        if inside is not None:
            blank &= unpacked(~inside, len(data))
    codes = codes - (blank & (codes == SPACE)).view(np.uint8) * np.uint8(SPACE - _TAB)
    # Keep the last of each run, and then not at either end of a line.
    spare = blank & np.roll(blank | (codes == NEWLINE), -1)
    if spare.any():
        codes = codes[~spare]
    leading = (codes == _TAB) & np.roll(codes == NEWLINE, 1)
    return bytes((codes[~leading] if leading.any() else codes).data)


def _tabbed(text: str, header: int | None) -> str:
    """Cut at blanks, or by position if labels have blanks or cells gaps."""
    lines = text.removesuffix("\n").split("\n")
    _uncomment_names(lines, header)
    lines = ["" if _NO_ROW.match(line) else line for line in lines]
    tabbed = ["\t".join(split_at_blanks(line)) for line in lines]
    top = _header_position(lines[: SAMPLE_ROWS + (header or 0)], header)
    if top is not None:
        ragged = len({line.count("\t") for line in tabbed[top:] if line}) > 1
        # Above unnamed row labels, a name of two words evens out the count of fields.
        placed = _by_position(lines[top:]) if ragged or lines[top].startswith("  ") else None
        if placed and (ragged or placed[0].startswith("\t")):
            tabbed[top:] = placed
    return "\n".join(tabbed) + "\n"


def _uncomment_names(lines: list[str], header: int | None) -> None:
    """NumPy writes the names as a comment, directly above the numbers."""
    comments = len(list(takewhile(lambda line: line.startswith("#"), lines)))
    if 0 < comments < len(lines):
        names, below = " " + lines[comments - 1][1:], split_at_blanks(lines[comments])
        fits = len(split_at_blanks(names)) == len(below) and any(map(is_number, below))
        if header == comments or (fits and header is None):
            lines[comments - 1] = names


def _header_position(lines: list[str], header: int | None) -> int | None:
    """The last line with text above the first that holds a number."""
    if header is not None:
        return header - 1 if 0 < header <= len(lines) else None
    top = None
    for place, line in enumerate(lines):
        fields = split_at_blanks(line)
        if top is not None and fields and any(map(is_number, fields)):
            return top
        if fields:
            top = place
    return None


def _by_position(lines: list[str]) -> list[str] | None:
    """Cut the lines where all of them are blank, if that gives each name one column."""
    if max(map(len, lines)) > 10_000 or any("\t" in line for line in lines):
        return None
    if not any("  " in line.rstrip() for line in lines[1:]):
        return None  # Without padding, the fields line up by chance.
    spans = _spans(lines)
    if len(spans) < 2:
        return None
    rows = [[line[start:stop].strip() for start, stop in spans] for line in lines]
    for place, (name, *cells) in enumerate(zip(*rows, strict=True)):
        crowded = [words for cell in cells if len(words := cell.split()) > 1]
        numbers = max((sum(map(is_number, words)) for words in crowded), default=0)
        # Signs that the lines are not aligned after all.
        if (place and not name) or numbers > 1 or (numbers and " " in name):
            return None
    return ["\t".join(cells) for cells in rows]


def _spans(lines: list[str]) -> list[tuple[int, int]]:
    """Where each column starts and stops; none if that is in doubt."""
    length = max(map(len, lines))
    names, data = _inked(lines[:1], length), _inked(lines[1:], length)
    edges = np.flatnonzero(np.diff(names | data, prepend=False, append=False)).tolist()
    spans = list(zip(edges[::2], edges[1::2], strict=True))
    place = 0
    while place < len(spans):
        start, stop = spans[place]
        whole = names[start:stop].any() and data[start:stop].any()
        left = place > 0 and start - spans[place - 1][1] == 1
        right = place + 1 < len(spans) and spans[place + 1][0] - stop == 1
        row_labels = place == 0 and all(line[:stop].strip() for line in lines[1:] if line.strip())
        if whole or row_labels or not (left or right):
            place += 1
            continue
        # One word of a longer label or name: join it to the rest.
        if left and right:
            edge = spans[place + 1][1] - 1
            if data[start:stop].any() or not (names[edge] and data[edge]):
                return []  # Only a name that is flush right shows which side that is.
        elif left:
            place -= 1
        spans[place : place + 2] = [(spans[place][0], spans[place + 1][1])]
    return spans


def _inked(lines: list[str], length: int) -> Bools:
    """Whether any line has a character at each position."""
    inked = np.zeros(length, dtype=bool)
    for start in range(0, len(lines), 1000):
        block = np.array(lines[start : start + 1000], dtype=f"U{length}")
        inked |= (block.view(np.uint32).reshape(-1, length) > ord(" ")).any(axis=0)
    return inked
