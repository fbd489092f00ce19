"""Unpack a compressed file in memory, up to a fixed size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from influmodels._errors import InflumodelsError, listing
from influmodels._limits import require_memory

ZIP_MAGIC = b"PK\x03\x04"
MOST_BYTES = 10**9
_CHUNK = 2**27
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_TABLE = re.compile(r"\.(csv|tsv|xls[xm]?|ods|dta|parquet|z?sav|sas7bdat|xpt|rds|rda|rdata)$", re.I)
_INSTEAD = "Unpack it yourself, and read the file inside."


def unpacked(data: bytes, name: str) -> tuple[bytes, str]:
    """The content and name of the file inside; anything but an archive is returned as it is."""
    for magic, opener in _STREAMS.items():
        if re.match(magic, data):
            with _refusing_damage():
                return _stream(data, opener), re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
    if not data.startswith(ZIP_MAGIC):
        return data, name
    with _refusing_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Workbooks are zip archives too, and are held to the same limit.
        if {"[Content_Types].xml", "content.xml"}.intersection(archive.namelist()):
            _check_size(sum(member.file_size for member in archive.infolist()))
            return data, name
        member = _only_table(archive.infolist())
        _check_size(member.file_size)
        with archive.open(member) as file:
            return file.read(member.file_size + 1), member.filename


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InflumodelsError, MemoryError):
        raise
    except Exception as error:  # Each decompressor has errors of its own.
        raise InflumodelsError(
            "it is compressed, but is damaged, cut short or has a password."
        ) from error


def _stream(data: bytes, opener: Callable[[io.BytesIO], Any]) -> bytes:
    # gzip ends with its size. In a file cut short that is noise, which deflate's best ratio shows.
    stated = int.from_bytes(data[-4:], "little")
    if data.startswith(b"\x1f\x8b") and len(data) * 100 < stated <= len(data) * 1032:
        _check_size(stated)
    with opener(io.BytesIO(data)) as file:
        start: bytes = file.read(_CHUNK)
        size = len(start)
        # Measure the rest without keeping it, so that a refusal costs no memory.
        while more := len(file.read(_CHUNK // 16)):
            size += more
            _check_size(size)
        _check_size(size)
        if size == len(start):
            return start
        file.seek(0)
        return bytes(file.read(size))


def _check_size(size: int) -> None:
    if size > MOST_BYTES:
        raise InflumodelsError(
            f"it unpacks to more than the limit of {MOST_BYTES / 1e9:g} GB. Save the table as an "
            "uncompressed file, such as CSV."
        )
    require_memory(2 * size, "unpacking it", _INSTEAD)


def _only_table(members: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    files = [
        member
        for member in members
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    notes = re.compile(r"(?i)read.?me|licen[cs]e|\.(md|pdf|html?|docx?|json|xml)$")
    tables = [
        file for file in files if _TABLE.search(file.filename) or not notes.search(file.filename)
    ]
    if len(tables or files) == 1:
        return (tables or files)[0]
    if not files:
        raise InflumodelsError("the archive holds no file.")
    names = listing([file.filename for file in tables or files])
    raise InflumodelsError(f"the archive holds several files: {names}. Unpack the one you want.")
