"""Bytes in any usual encoding become text with plain line ends."""

import codecs
import re
import unicodedata

from influmodels._errors import InflumodelsError, warn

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
_PADDING = re.compile(r'\0+(?![^,;|"\s])')
_WORD = re.compile(rb"[^\x00-\x1f,;\"0-9]+")
# Western text has its accents among plain letters; other scripts read as cp1252 have not.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[À-ÿ]{2}(?<![A-Za-z]..)(?![A-Za-z])|[ƒ„†‡ˆ‰‹›¤¦¨¬¯¶¸�]"
)


def decode(data: bytes, encoding: str | None) -> str:
    """The file's text, with composed accents and every line ended by a line feed."""
    encoding = encoding or _marked_encoding(data)
    if encoding is not None:
        text = _decode_as(data, encoding)
    elif _CONTROLS.search(data, 0, 4096):
        raise InflumodelsError("it is not a text, Excel, Stata or Parquet file.")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _decode_code_page(data)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if "\0" in text:
        # Fixed-width exports pad their fields with zero bytes.
        text = _PADDING.sub("", text)
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InflumodelsError(
                f"line {line} holds zero bytes, so the file is damaged or is not text. "
                "If it is UTF-16, set encoding to 'utf-16-le'."
            )
    return text.removesuffix("\x1a")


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


def _decode_code_page(data: bytes) -> str:
    """Guess a Windows code page. No file declares its own, so a real choice is reported."""
    from charset_normalizer import from_bytes

    # Digits say nothing of the language and would drown the few words that do.
    words = list(dict.fromkeys(word for word in _WORD.findall(data) if not word.isascii()))
    sample = b" ".join(words[:2000])
    lenient = sample.decode(errors="ignore")
    western = sample.decode("cp1252", "replace")
    if sum(not char.isascii() for char in lenient) > 2 * (len(sample) - len(lenient.encode())):
        return _decode_as(data, "utf-8")  # UTF-8 with a few bad bytes: name the first.
    if not _NOT_WESTERN.search(western):
        if western == sample.decode("cp1250", "replace"):
            return _decode_as(data, "cp1252")
        encoding = "cp1252"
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
