"""Compressed files and standard input."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from pathlib import Path

import pytest

from influmodels._errors import InflumodelsError
from influmodels.files import archives, read_table

SAMPLES = Path(__file__).with_name("samples")
TEXT = b"x,y\n1,2\n3,5\n"
COLUMNS = {"x": [1, 3], "y": [2, 5]}


def zipped(content, **others):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in {"data/table.csv": content, **others}.items():
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files(read, monkeypatch, pack):
    assert read(pack(TEXT)).to_dict("list") == COLUMNS
    assert read(pack((SAMPLES / "base.ods").read_bytes())).shape == (8, 2)
    with pytest.raises(InflumodelsError, match="damaged"):
        read(pack(TEXT)[:-12])
    monkeypatch.setattr(archives, "MOST_BYTES", 10**4)
    with pytest.raises(InflumodelsError, match="more than the limit"):
        read(pack(TEXT + b"1,2\n" * 2500))


def test_a_workbook_is_held_to_the_limit(monkeypatch):
    monkeypatch.setattr(archives, "MOST_BYTES", 10**3)
    with pytest.raises(InflumodelsError, match="more than the limit"):
        read_table(SAMPLES / "xl_fred.xlsx")


def test_an_archive_needs_one_table(read):
    extras = {"README.txt": "Read me", "__MACOSX/._table.csv": "\0"}
    assert read(zipped(TEXT, **extras)).to_dict("list") == COLUMNS
    with pytest.raises(InflumodelsError, match=r"several files: 'data/table\.csv', 'b\.csv'"):
        read(zipped(TEXT, **{"b.csv": TEXT}))


def test_standard_input(monkeypatch):
    for stream in (io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))), io.StringIO(TEXT.decode())):
        monkeypatch.setattr(sys, "stdin", stream)
        assert read_table("-").to_dict("list") == COLUMNS
    monkeypatch.setattr(sys, "stdin", None)
    with pytest.raises(InflumodelsError, match="nothing is piped"):
        read_table("-")
