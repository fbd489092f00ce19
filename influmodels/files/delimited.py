"""Delimited text becomes a frame.

pandas does the parsing, but it pads short lines, lets a stray quote swallow rows and drops
leading zeros. Cheap counts show when one of these may have happened; only then are the lines
checked one by one, or a column read again as text.
"""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from influmodels._errors import InflumodelsError, warn
from influmodels._types import Ints
from influmodels.files.aligned import with_tabs
from influmodels.files.columns import EXACT_FLOATS, mostly_numbers
from influmodels.files.header import (
    SAMPLE_ROWS,
    Header,
    Row,
    column_names,
    find_header,
    usual_width,
)
from influmodels.files.lines import regular_lines
from influmodels.files.marks import Evidence
from influmodels.files.numerals import MISSING, is_word, numeral
from influmodels.files.options import Options
from influmodels.files.separator import find_separator, line_offset, records
from influmodels.files.tidying import NO_ROWS, tidy

_SEP_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t]*(?=\n)', re.IGNORECASE)
_FILLED = re.compile(r"[^\s,;].*")
_MARKUP = re.compile(r'\s*(<(\?xml|!doctype|html|table)|\[\s*[{\[]|\{\s*")', re.IGNORECASE)
# Before pandas 3.1 the default converter drops digits, all of them after 17 leading zeros.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_PRECISION = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def read_delimited(text: str, options: Options) -> pd.DataFrame:
    """The table in `text`, whose lines end in line feeds."""
    if _MARKUP.match(text):
        raise InflumodelsError("it holds HTML, XML or JSON. Save the table as CSV or Excel.")
    sep = options.sep
    if declared := _SEP_LINE.match(text):
        sep, text = sep or declared[1], text[declared.end() :]
    head = _head(text, options.header)
    sep = sep or find_separator(head[line_offset(head, (options.header or 1) - 1) :])
    if sep == " ":
        text, sep = with_tabs(text, options.header), "\t"
        head = _head(text, options.header)
    rows = list(records(head, sep))
    header = find_header(rows, options.header)
    sample = [row for row in rows if row.line > header.end and row.filled]
    if not sample:
        raise InflumodelsError(NO_ROWS)
    quoted = head[line_offset(head, header.line - 1) :].startswith('"')
    header, width = _fit_names(header, sample, sep, quoted)
    if width == 1 and options.sep is None:
        _refuse_quoted_lines(header, sample)
    names = column_names(header, width)
    cells = [row.cells for row in sample if len(row.cells) == width]
    columns = {name: [row[place] for row in cells] for place, name in enumerate(names)}
    if quoted and options.na_values is None and _is_r_style(text, head, columns):
        options = replace(options, na_values=frozenset({"NA"}))

    parser = _Parser(sep, columns, options)
    body = text[line_offset(text, header.end) :].encode(errors="replace")
    frame = parser.parse(body) if len(cells) == len(sample) else None
    if frame is None or not _accounts_for(frame, body, sep):
        body = regular_lines(body.decode(), sep, header, width).encode()
        frame = parser.parse(body)
    if frame is None:
        raise InflumodelsError("its lines do not form a table. Check its quotes, or set sep.")
    return tidy(parser.restore_text(frame, body), names, options, sep, parser.evidence)


def _head(text: str, header: int | None) -> str:
    """The start of the text, with enough filled lines below the header to judge the table by."""
    ends = [line.end() for line in islice(_FILLED.finditer(text), (header or 0) + SAMPLE_ROWS)]
    if not ends:
        raise InflumodelsError("it is empty.")
    return text[: ends[-1]]


def _fit_names(header: Header, sample: list[Row], sep: str, quoted: bool) -> tuple[Header, int]:
    """The header and the number of fields per line, allowing for row labels without a name."""
    width = usual_width(sample)
    if not header.names:
        return header, width
    count = len(header.names)
    rows = [row.cells for row in sample if len(row.cells) == width]
    if not any(header.names[width:]) and not any(any(cells[count:]) for cells in rows):
        return header, width
    labelled = width == count + 1 and len({cells[0] for cells in rows}) == len(rows)
    # Between commas, the field too many may as well be the half of 1,5.
    if labelled and len(rows) == len(sample) and header.names[0] and (quoted or sep != ","):
        if not quoted:
            warn(
                f"Line {header.line} has one name fewer than the rows have fields. The first "
                f"field ({rows[0][0]!r}, ...) was taken for the row's label; name it to be sure."
            )
        return replace(header, names=["", *header.names]), width
    return header, count


def _refuse_quoted_lines(header: Header, sample: list[Row]) -> None:
    """A spreadsheet that was given each line in one cell saves it in one pair of quotes."""
    name = "".join(header.names)
    inner = re.search(r"\S([,;\t])\S", name)
    if inner and all(row.cells[0].count(inner[1]) == name.count(inner[1]) for row in sample):
        raise InflumodelsError(
            f"each line is one quoted field, such as {name[:40]!r}. Remove the quotes, or set sep "
            "to ',' if it really is one column."
        )


def _is_r_style(text: str, head: str, columns: dict[str, list[str]]) -> bool:
    """Whether labels are quoted and NA never is, which is how R marks it as missing."""
    words = {cell for cells in columns.values() for cell in cells[:20] if is_word(cell)}
    quoted = (word.replace('"', '""') for word in words - {"TRUE", "FALSE"})
    return all(f'{word}"' in head for word in quoted) and '"NA"' not in text


class _Parser:
    """Lets pandas convert the columns that the sample shows to be plain numbers."""

    def __init__(self, sep: str, sample: dict[str, list[str]], options: Options) -> None:
        self.sep, self.names, self.evidence = sep, list(sample), Evidence()
        self.labels = []
        for place, (name, cells) in enumerate(sample.items()):
            if mostly_numbers(cells):
                self.evidence.add(name, cells, options.thousands)
            else:
                self.labels.append(place)
        self.settled = options.decimal or next(iter(self.evidence.proofs), None)
        self.decimal = "," if self.settled == "," and sep != "," else "."
        bare = numeral(self.decimal, "")
        self.plain = [
            place
            for place, cells in enumerate(sample.values())
            if self.settled in (None, self.decimal)
            and all(cell in MISSING or bare.fullmatch(cell) for cell in cells)
        ]

    def _read(self, body: bytes, plain: list[int], labels: list[int], **extra: Any) -> pd.DataFrame:
        places = range(len(self.names))
        inferred = {*plain, *labels}  # pandas is quicker to find text than to be told of it.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # See `restore_text`.
            warnings.simplefilter("error", pd.errors.ParserWarning)
            return pd.read_csv(
                io.BytesIO(body),
                sep=self.sep,
                header=None,
                names=places,
                index_col=False,
                skipinitialspace=True,
                decimal=self.decimal,
                dtype={place: str for place in places if place not in inferred},
                keep_default_na=False,
                na_values={place: MISSING if place in plain else [""] for place in places},
                **_PRECISION,
                **extra,
            )

    def parse(self, body: bytes) -> pd.DataFrame | None:
        """The columns by position, or None if pandas finds the lines irregular."""
        try:
            try:
                return self._read(body, self.plain, self.labels)
            except OverflowError:
                self.plain = []
                return self._read(body, [], [])
        except (pd.errors.ParserError, pd.errors.ParserWarning, pd.errors.EmptyDataError):
            return None

    def restore_text(self, frame: pd.DataFrame, body: bytes) -> pd.DataFrame:
        """Read again, as text, the columns whose spelling matters after all."""
        unsure = not self.settled and b"." in body
        again = [place for place in self.labels if infer_dtype(frame[place]) != "string"]
        whole = []
        for place in self.plain:
            values = frame[place].to_numpy()
            kind = values.dtype.kind
            if kind not in "if" or (kind == "f" and unsure):
                again.append(place)
            elif kind == "i":
                whole.append(place)
            elif not (np.floor(values) < values).any():
                (again if (abs(values) >= EXACT_FLOATS).any() else whole).append(place)
        if whole and _has_leading_zero(body, self.sep):
            again += whole
        if again:
            texts = self._read(body, [], [], usecols=again)
            for place in again:
                frame[place] = texts[place]
        return frame


def _accounts_for(frame: pd.DataFrame, body: bytes, sep: str) -> bool:
    """Whether every record was one line with all its fields."""
    inside = 0
    if b'"' in body:
        for place in frame:
            if frame[place].dtype.kind == "O":
                cells = frame[place].dropna().astype(str)
                if cells.str.contains("\n", regex=False).any():
                    return False
                inside += "".join(cells[cells.str.contains(sep, regex=False)]).count(sep)
    # No line has too many fields, or pandas would have objected; so the total shows a short one.
    found = sum(np.count_nonzero(block == ord(sep)) for block in _blocks(body))
    return bool(found - inside == len(frame) * (frame.shape[1] - 1))


def _blocks(body: bytes, overlap: int = 0) -> Iterator[Ints]:
    """The bytes as arrays small enough to stay in the processor's cache."""
    codes, size = np.frombuffer(body, np.uint8), 1 << 16
    return (codes[start : start + size + overlap] for start in range(0, len(codes), size))


def _has_leading_zero(body: bytes, sep: str) -> bool:
    """Whether some field begins like 007."""
    if re.match(rb"0[0-9]", body):
        return True
    for block in _blocks(body, overlap=2):
        before, zero, after = block[:-2], block[1:-1], block[2:]
        opens = (before == ord(sep)) | (before <= ord('"'))
        if (opens & (zero == ord("0")) & (after >= ord("0")) & (after <= ord("9"))).any():
            return True
    return False
