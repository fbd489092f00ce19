"""Generated files give the table that they were written from, or an InflumodelsError."""

import csv
import io
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from influmodels._errors import InflumodelsError, InflumodelsWarning

LABELS = st.sampled_from(["Oslo", "New York", "a,b", "c;d", 'say "x"', "Müller", "None", "A 1"])
NUMBERS = st.integers(-3000, 3000) | st.integers(-(10**9), 10**9)
MARKS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]


@st.composite
def saved_tables(draw):
    """A file's content, the options that settle it, and the columns that it holds."""
    length = draw(st.integers(2, 7))
    decimal, thousands = draw(st.sampled_from(MARKS))
    marks = str.maketrans({".": decimal, ",": thousands})
    gap = draw(st.sampled_from(["", "NA", "n/a", "."]))
    values, cells = {}, {}
    for name in draw(st.permutations(["site", "x", "dry mass", "w, kg"]))[
        : draw(st.integers(2, 4))
    ]:
        if name == "site":
            # A column of nothing but None would rightly be missing.
            labels = draw(st.lists(LABELS, min_size=length - 1, max_size=length - 1))
            values[name] = cells[name] = [*labels, draw(LABELS.filter("None".__ne__))]
            continue
        places = draw(st.integers(0, 4))
        entries = NUMBERS | st.none() if values else NUMBERS
        whole = [draw(NUMBERS)] + [draw(entries) for _ in range(length - 1)]
        values[name] = [np.nan if n is None else n / 10**places for n in whole]
        cells[name] = [
            gap if np.isnan(value) else f"{value:,.{places}f}".translate(marks)
            for value in values[name]
        ]
    rows = [list(cells), *map(list, zip(*cells.values(), strict=True))]
    if draw(st.booleans()):
        rows.insert(draw(st.integers(1, len(rows))), draw(st.sampled_from([[], [""] * len(cells)])))
    above = draw(st.sampled_from([[], [["Results"]], [["Trial of 2024"], []], [["# by: lab"]]]))
    rows = above + rows
    if draw(st.booleans()):
        rows = [[*row, ""] for row in rows]
    # Between commas, a lone 1.000 is 1 by convention.
    sep, text = draw(st.sampled_from(";\t|" if thousands == "." else ",;\t|")), io.StringIO()
    csv.writer(
        text,
        delimiter=sep,
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
    ).writerows(rows)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    options = {"sep": sep, "decimal": decimal, "header": len(above) + 1, "encoding": encoding}
    return text.getvalue().encode(encoding), options, values


def assert_holds(table, values):
    assert list(table) == list(values)
    for name, column in values.items():
        np.testing.assert_equal(table[name].tolist(), column)


@settings(max_examples=120)
@given(saved_tables())
def test_a_table_is_read_rightly_or_the_options_settle_it(read, case):
    content, options, values = case
    try:
        table = read(content)
    except (InflumodelsError, InflumodelsWarning) as doubt:
        assert "set " in str(doubt).lower()
        table = read(content, **options)
    assert_holds(table, values)


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=20))
def test_floats_come_back_to_the_last_bit(read, values):
    table = read("i,x\n" + "".join(f"1,{value!r}\n" for value in values))
    assert table["x"].tolist() == values


@given(st.integers(1, 400), st.sampled_from(["7,8", "7,8,9,1", "7", "7,8,9,", '"7,8,9']))
def test_a_broken_line_is_named_wherever_it_is(read, place, line):
    lines = ["a,b,c"] + ["1,2,3"] * 400
    lines.insert(place, line)
    with pytest.raises(InflumodelsError, match=f"line {place + 1} "):
        read("\n".join(lines))


PIECES = [*',;\t "\n\n\r.-#(e', "1", "0", "234", "a", "b", "NA", "Total", "é", "\0", "$", "\xa0"]
SCRAPS = st.lists(st.sampled_from(PIECES), max_size=30).map("".join)


@settings(max_examples=200)
@given(
    st.binary(max_size=40) | SCRAPS | SCRAPS.map("a,b\n1,2\n".__add__),
    st.sampled_from([{}, {}, {"header": 0}, {"header": 2}, {"sep": " "}, {"decimal": ","}]),
)
def test_any_content_gives_a_table_or_our_error(read, content, options):
    with warnings.catch_warnings(), suppress(InflumodelsError):
        warnings.simplefilter("ignore", InflumodelsWarning)
        table = read(content, **options)
        assert not table.empty and table.columns.is_unique


@pytest.fixture(scope="module")
def binary_files():
    frame, xlsx = pd.DataFrame({"g": ["a", "b"], "x": [1.5, 2.5]}), io.BytesIO()
    frame.to_excel(xlsx, index=False)
    xls = Path(__file__).with_name("trial.xls").read_bytes()
    return {"xlsx": xlsx.getvalue(), "xls": xls, "parquet": frame.to_parquet()}


@given(st.sampled_from(["xlsx", "xls", "parquet"]), st.floats(0.01, 0.25))
def test_a_file_cut_short_is_refused(read, binary_files, suffix, share):
    content = binary_files[suffix]
    with pytest.raises(InflumodelsError):
        read(content[: int(share * len(content))], f"table.{suffix}")
