"""Bytes in any usual encoding become text with plain line ends."""

import codecs
import re
import unicodedata

import numpy as np

from influmodels._errors import InflumodelsError, warn
from influmodels.files.bits import following, packed
from influmodels.files.cutting import assembled, side_by_side, whole_lines

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19]")
_PADDING = re.compile(rb'\0+(?![^,;|"\s])')
_WORD = re.compile(rb"[^\x00-\x1f,;\"0-9]+")
# Western text has its accents among plain letters; other scripts read as cp1252 have not.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[À-ÿ]{2}(?<![A-Za-z]..)(?![A-Za-z])|[ƒ„†‡ˆ‰‹›¤¦¨¬¯¶¸�]"
)

# Greek and Cyrillic letters stand apart from plain ones, and ý is Turkish ı.
_DOUBTFUL = re.compile(r"(?<![A-Za-zÀ-ÿ])[À-ÖØ-öø-ÿ]+(?![A-Za-zÀ-ÿ])|[ýÝ]")


def decode_cells(cells: list[str], encoding: str | None) -> dict[str, str]:
    """The right text of cells that were read as Latin-1 for want of a declared encoding."""
    raw = {cell: cell.encode("latin-1") for cell in cells if max(cell) <= "\xff"}
    joined = b"\0".join(raw.values())
    try:
        text = joined.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InflumodelsError(
                f"its text is not valid {encoding}. Set encoding to the right one."
            ) from None
        text = _decode_code_page(joined)
    return dict(zip(raw, text.split("\0"), strict=False))


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    """The file's text, with composed accents and every line ended by a line feed."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None and _CONTROLS.search(data, 0, 4096):
        raise InflumodelsError("it is not a text file, nor in any other format that can be read.")
    start = len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    if encoding not in (None, "utf-8", "utf-8-sig") or not _is_composed_utf8(data, start):
        try:
            text = data.decode() if encoding is None else _decode_as(data, encoding)
        except UnicodeDecodeError:
            text = _decode_code_page(data)
        data = unicodedata.normalize("NFC", text.replace("\ufeff", "")).encode(errors="replace")
        start = 0
    if start or b"\r" in data:
        data = _with_line_feeds(data, start)
    if b"\0" in data:
        # Fixed-width exports pad their fields with zero bytes.
        data = _PADDING.sub(b"", data)
        if b"\0" in data:
            line = data.count(b"\n", 0, data.index(b"\0")) + 1
            raise InflumodelsError(
                f"line {line} holds zero bytes, so the file is damaged or is not text. "
                "If it is UTF-16, set encoding to 'utf-16-le'."
            )
    data = data.removesuffix(b"\x1a")
    return data if data.endswith(b"\n") else data + b"\n"


def _is_composed_utf8(data: bytes, start: int) -> bool:
    """Whether the bytes from `start` on can stay as they are."""
    codes = np.frombuffer(data, np.uint8)

    def is_composed(span: tuple[int, int]) -> bool:
        piece = codes[slice(*span)]
        if (highest := piece.max()) < 0xCC:  # No combining accent is below U+0300.
            return bool(highest < 128) or _are_valid_pairs(piece)
        # Of ASCII, only the letter before an accent matters.
        kept = piece > 127
        kept[:-1] |= kept[1:].copy()
        try:
            text = str(piece.compress(kept).data, "utf-8")
        except UnicodeDecodeError:
            return False
        return "\ufeff" not in text and unicodedata.is_normalized("NFC", text)

    return data.isascii() or all(side_by_side(is_composed, whole_lines(data, start)))


def _are_valid_pairs(codes: np.ndarray) -> bool:
    """Whether text with no character of more than two bytes is UTF-8."""
    leading = packed(codes >= 0xC2)
    others = packed(codes > 127) & ~leading
    continuing = packed(codes.view(np.int8) < -64)
    return np.array_equal(others, continuing) and np.array_equal(following(leading), continuing)


def _with_line_feeds(data: bytes, start: int) -> bytes:
    """The bytes from `start` on, with a line feed for each line's end."""
    if b"\n" not in data:
        return data[start:].replace(b"\r", b"\n")
    codes, spans = np.frombuffer(data, np.uint8), whole_lines(data, start)

    def spare_returns(span: tuple[int, int]) -> int | None:
        """How many there are, or None if one ends a line by itself."""
        piece = codes[slice(*span)]
        returns = piece == 13
        lone = (returns[:-1] > (returns[1:] | (piece[1:] == 10))).any() or returns[-2:].all()
        return None if lone else int(np.count_nonzero(returns))

    def write(number: int, part: memoryview) -> None:
        piece = data[slice(*spans[number])].replace(b"\r", b"")
        np.copyto(np.asarray(part), np.frombuffer(piece, np.uint8))  # Other threads can go on.

    counts = [count for count in side_by_side(spare_returns, spans) if count is not None]
    if len(counts) < len(spans):
        return re.sub(rb"\r(?:\r*\n)?", b"\n", data[start:])
    return assembled([b - a - count for (a, b), count in zip(spans, counts, strict=True)], write)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InflumodelsError(
            f"line {line} is not valid {encoding}. Mend it, or set encoding to the right one."
        ) from None
    except UnicodeError as error:
        raise InflumodelsError(f"it is not valid {encoding}: {error}.") from None


def _telling_part(data: bytes) -> bytes:
    """Enough of the lines that are not ASCII to judge by, and an example of every byte in them."""
    if len(data) < 2**18:
        return data
    codes = np.frombuffer(data, np.uint8)
    places = np.flatnonzero(codes > 127)
    first = np.unique(codes[places], return_index=True)[1]
    chosen = np.union1d(places[first], places[:: len(places) // 2000 + 1]).tolist()
    starts = dict.fromkeys(data.rfind(b"\n", 0, place) + 1 for place in chosen)
    return b"".join(data[start : data.find(b"\n", start) + 1 or None] for start in starts)


def _decode_code_page(data: bytes) -> str:
    """Guess a Windows code page. No file declares its own, so a real choice is reported."""
    from charset_normalizer import from_bytes

    # Digits say nothing of the language and would drown the few words that do.
    found = _WORD.findall(_telling_part(data))
    words = list(dict.fromkeys(word for word in found if not word.isascii()))
    sample = b" ".join(words[:2000])
    lenient = sample.decode(errors="ignore")
    western = sample.decode("cp1252", "replace")
    if sum(not char.isascii() for char in lenient) > 2 * (len(sample) - len(lenient.encode())):
        return _decode_as(data, "utf-8")  # UTF-8 with a few bad bytes: name the first.
    if not _NOT_WESTERN.search(western):
        if western == sample.decode("cp1250", "replace") and not _DOUBTFUL.search(western):
            return _decode_as(data, "cp1252")
        # Icelandic has these letters too, but not without its acute accents.
        turkish = re.search("[ýþðÝÞ]", western) and not re.search("[áéíóú]", western)
        inside_words = re.search("[A-Za-z][À-ÿ]|[À-ÿ][A-Za-z]", western)
        encoding = "cp1254" if turkish and inside_words else "cp1252"
    elif match := from_bytes(sample, cp_isolation=_CODE_PAGES).best():
        encoding = match.encoding
    else:
        raise InflumodelsError(
            "it is not UTF-8, and its code page is unclear. Set encoding, for example to 'cp1252'."
        )
    text = _decode_as(data, encoding)
    example = words[0].decode(encoding, "replace").strip()[:40]
    warn(
        f"The file is not UTF-8. It was read as {encoding}, which gives {example!r}. "
        f"Set encoding to {encoding!r} if that is right, or else to the file's code page."
    )
    return text
