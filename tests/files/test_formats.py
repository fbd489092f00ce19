"""Excel, Stata and Parquet."""

import datetime
import io
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from pandas.testing import assert_frame_equal

import influmodels as im
from influmodels._errors import InflumodelsError, InflumodelsWarning
from influmodels.files import read_table

STATES = pd.read_csv(Path(__file__).parents[2] / "datasets" / "state_x77.csv")
XLS = Path(__file__).with_name("trial.xls")


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        page.sheet_state = name if name in ("hidden", "veryHidden") else "visible"
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


def saved(frame, suffix, **options):
    file = io.BytesIO()
    if suffix == "dta":
        frame.to_stata(file, write_index=False, **options)
    elif suffix == "xlsx":
        frame.to_excel(file, index=False, **options)
    else:
        frame.to_parquet(file, **options)
    return file.getvalue()


@pytest.mark.parametrize("suffix", ["xlsx", "dta", "parquet"])
def test_round_trip_and_damage(read, suffix):
    content = saved(STATES, suffix)
    assert_frame_equal(read(content, f"states.{suffix.upper()}"), STATES)
    for broken in (content[: len(content) // 2], b"a,b\n1,2\n"):
        with pytest.raises(InflumodelsError, match="damaged"):
            read(broken, f"states.{suffix}")
    with pytest.raises(InflumodelsError, match="sep does not apply"):
        read(content, f"states.{suffix}", sep=";")


def test_the_content_decides_the_format(read):
    for content in (saved(STATES, "xlsx"), saved(STATES, "dta", version=118)):
        assert_frame_equal(read(content, "states.csv"), STATES)
    assert_frame_equal(read(STATES.to_csv(sep="\t", index=False), "states.xls"), STATES)


def test_a_sheet_as_people_lay_it_out(read):
    day = datetime.datetime(2024, 5, 1)
    rows = [
        [None, "Field trial"],
        [],
        [None, " plot ", "land", None, "mass", "sown", "ratio"],
        [None, "007", "NA", None, 1.234, day, 0.5],
        [],
        [None, "012", "US", None, "2,5", "n/a", "#DIV/0!"],
        [None, 13, "DE", None, "#N/A", day, 2],
    ]
    table = read(workbook(trial=rows))
    assert list(table) == ["plot", "land", "mass", "sown", "ratio"]
    assert list(table["plot"]) == ["007", "012", "13"]
    assert list(table["land"]) == ["NA", "US", "DE"]
    np.testing.assert_array_equal(table["mass"], [1.234, 2.5, np.nan])
    assert list(table["sown"]) == [day, pd.NaT, day]
    assert list(table["ratio"]) == ["0.5", "#DIV/0!", "2"]


def test_old_excel(read):
    table = read_table(XLS)
    assert list(table["plot"]) == ["007", "012", "013"]
    assert table["n"].dtype == np.int64
    np.testing.assert_array_equal(table["yield"], [2.5, 3.25, np.nan])
    assert list(table["sown"].dt.day) == [1, 2, 3]
    assert list(table["wet"]) == [True, False, True]
    assert list(table["ratio"]) == ["0.5", "#DIV/0!", "1.5"]
    with pytest.raises(InflumodelsError, match="damaged"):
        read(XLS.read_bytes()[:900])


def test_sheets(read):
    first, second = [["x"], [1]], [["x"], [2]]
    assert read(workbook(hidden=first, shown=second))["x"][0] == 2
    book = workbook(**{"spring": first, "2024": second})
    with pytest.raises(InflumodelsError, match="Set sheet to 'spring', '2024'"):
        read(book)
    assert [read(book, sheet=sheet)["x"][0] for sheet in ("spring", 2, "3", 2024)] == [1, 1, 2, 2]
    for sheet, message in [("sprng", "mean 'spring'"), (0, "from 1"), (1, "empty")]:
        with pytest.raises(InflumodelsError, match=message):
            read(book, sheet=sheet)


def test_formulas_give_their_saved_value_or_an_error(read):
    book = workbook(data=[["x", "y"], [1, "=A2*2"]])
    with pytest.raises(InflumodelsError, match="B2 was never calculated"):
        read(book)
    calculated = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(calculated, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</f>", b"</f><v>2</v>"))
    assert read(calculated.getvalue())["y"][0] == 2


def test_stata_labels_and_small_types(read):
    frame = pd.DataFrame({"sex": [0, 1], "age": [40, 99], "town": ["NA", ""]})
    labels = {"sex": {0: "m", 1: "f"}, "age": {99: "refused"}}
    content = saved(frame.astype({"age": np.int8}), "dta", value_labels=labels)
    with pytest.warns(InflumodelsWarning, match="Only some values of 'age'"):
        table = read(content, "survey.dta")
    assert list(table["sex"]) == ["m", "f"]
    assert list(table["age"] ** 2) == [1600, 9801]
    assert list(table["town"].isna()) == [False, True]
    content = saved(frame, "dta", value_labels={"sex": {0: "a", 1: "a"}})
    with pytest.warns(InflumodelsWarning, match="repeated"):
        table = read(content, "survey.dta", na_values=99)
    np.testing.assert_array_equal(table[["sex", "age"]], [[0, 40], [1, np.nan]])


def test_parquet_keeps_labels_and_converts_decimals(read):
    frame = pd.DataFrame({"x": [Decimal("1.5"), None], "code": ["007", "NA"]}, index=["p", "q"])
    assert_frame_equal(read(saved(frame, "parquet")), frame.assign(x=[1.5, np.nan]))


def test_parquet_without_pyarrow_says_what_to_install(read, monkeypatch):
    content = saved(STATES, "parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InflumodelsError, match=r"pip install 'influmodels\[parquet\]'"):
        read(content)


def test_a_stored_zero_is_no_calculated_value(read):
    def written(*value):
        file = io.BytesIO()
        with xlsxwriter.Workbook(file) as book:
            page = book.add_worksheet()
            page.write_column(0, 0, ["x", 1.5])
            page.write_formula(2, 0, "=12.3+4.5", None, *value)
        return file.getvalue()

    with pytest.raises(InflumodelsError, match="A3 was never calculated"):
        read(written())
    assert list(read(written(), skip=3)["x"]) == [1.5]
    assert list(read(written(16.8))["x"]) == [1.5, 16.8]


def test_sheets_are_counted_as_they_are_seen(read):
    book = openpyxl.load_workbook(io.BytesIO(workbook(veryHidden=[["x"], [1]], a=[["x"], [2]])))
    del book["Sheet"]
    book.active, file = 1, io.BytesIO()
    book.save(file)
    assert [read(file.getvalue(), sheet=sheet)["x"][0] for sheet in (1, "veryHidden")] == [2, 1]


@pytest.mark.parametrize("kind", [datetime.timedelta, datetime.time])
def test_durations_are_refused_as_dates_are(read, kind):
    spans = [kind(seconds=n) if kind is datetime.timedelta else kind(0, 0, n) for n in (1, 2, 2, 4)]
    table = read(workbook(data=[["t", "y"], *zip(spans, (1, 2, 4, 9), strict=True)]))
    assert list(table["t"].dt.total_seconds()) == [1, 2, 2, 4]
    with pytest.raises(InflumodelsError, match="dates or times"):
        im.gls("y ~ t", table)


def test_an_escaped_carriage_return_is_a_line_end(read):
    rows = [["g", "y"], ["a_x000D_\nb", 1], ["a\nb", 2], ["c_x000D_", 4], ["c", 9]]
    assert list(read(workbook(data=rows))["g"]) == ["a\nb", "a\nb", "c", "c"]


def test_skip_and_text_on_a_sheet(read):
    rows = [["Trial"], ["id", "y"], [1.5, 2], ["NA", 3], [7, 4], [8, 5]]
    table = read(workbook(data=rows), skip=5, text="id")
    assert table.to_dict("list") == {"id": ["1.5", "NA", "8"], "y": [2, 3, 5]}
