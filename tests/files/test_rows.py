"""Summary rows, metadata, and the options that settle a file by hand."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from influmodels._errors import InflumodelsError, InflumodelsWarning

pytestmark = pytest.mark.usefixtures("both_ways")
TABLE = pd.DataFrame(
    {
        "site": ["Ash", "Elm", "Fir", "Oak", "Box", "Yew"],
        "x": [1.5, 2.25, 3.1, 4.75, 5.2, 6.8],
        "y": [21, 39, 62, 81, 97, 142],
    }
)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
NAMES, *ROWS = CLEAN.splitlines(keepends=True)
NUMBERED = TABLE.assign(site=range(1, 7))
DATED = TABLE.assign(site=[f"2024-0{month}-01" for month in range(1, 7)])


def text(frame, *, top="", end=""):
    names, rows = frame.to_csv(index=False, lineterminator="\n").split("\n", 1)
    return f"{names}\n{top}{rows}{end}"


def row(label, statistic, rows=slice(None), digits=3):
    x, y = TABLE[["x", "y"]].iloc[rows].agg(statistic).round(digits)
    return f"{label},{x:g},{y:g}\n"


def advised(read, content):
    """The table, and the values of skip that its one warning offers."""
    with pytest.warns(InflumodelsWarning) as caught:
        table = read(content)
    (warning,) = caught
    return table, list(map(ast.literal_eval, re.findall(r"to (\[.*?\])", str(warning.message))))


HALVES = ["".join(ROWS[:3]), "".join(ROWS[3:])]
LEFT_OUT = {
    "unknown word": (TABLE, CLEAN + row("World", "sum")),
    "unknown word, mean": (TABLE, CLEAN + row("Keskiarvo", "mean")),
    "rounded mean": (TABLE, CLEAN + row("Average", "mean", digits=1)),
    "no label": (TABLE, CLEAN + row("", "mean") + row("", "std") + row("", "count")),
    "n first": (TABLE, CLEAN + row("n", "count") + row("Mean", "mean") + row("S.E.M.", "sem")),
    "no mean": (TABLE, CLEAN + row("Min", "min") + row("Max", "max")),
    "unknown statistic": (TABLE, CLEAN + row("Mean", "mean") + "95% CI,2.08,45.3\n"),
    "total and rate": (TABLE, CLEAN + "Total,4.41,442\n"),
    "total on top": (TABLE, text(TABLE, top=row("Total", "sum"))),
    "subtotals": (
        TABLE,
        f"{NAMES}{HALVES[0]}{row('North total', 'sum', slice(3))}"
        f"{HALVES[1]}{row('South total', 'sum', slice(3, 6))}{row('Grand Total', 'sum')}",
    ),
    "group means": (
        TABLE,
        f"{NAMES}{HALVES[0]}{row('Mean', 'mean', slice(3))}{row('SD', 'std', slice(3))}"
        f"{HALVES[1]}{row('Mean', 'mean', slice(3, 6))}{row('SD', 'std', slice(3, 6))}",
    ),
    "numbered": (NUMBERED, text(NUMBERED, end=row("Mean", "mean") + row("SD", "std"))),
    "numbered, no label": (NUMBERED, text(NUMBERED, end=row("", "sum"))),
    "codes": (DATED, text(DATED, top="factors,1,0\ntransform,5,2\n")),
    "keyed": (TABLE, text(TABLE, top="Scale:,1,100\n")),
    "types": (DATED, text(DATED, top="20d,14n,10n\n")),
    "one unit": (DATED[["site", "x"]], text(DATED[["site", "x"]], top="yyyy-mm-dd,m3/s\n")),
    "questions": (TABLE, text(TABLE, top='Where?,"How long,\nin years?",How many?\n')),
    "units and method": (TABLE, text(TABLE, top=",m,kg\n,Avg,Smp\n")),
}


@pytest.mark.parametrize("case", LEFT_OUT)
def test_rows_are_left_out_and_the_advice_works(read, case):
    expected, content = LEFT_OUT[case]
    table, (confirm, keep) = advised(read, content)
    assert_frame_equal(table, expected)
    assert_frame_equal(read(content, skip=confirm), expected)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InflumodelsWarning)
        assert len(read(content, skip=keep)) > len(expected)


DESIGN = "run,a,b,y\nR1,-1,-1,8\nR2,1,-1,12\nR3,-1,1,11\nR4,1,1,17\n"
KEPT = {
    "centre point": (DESIGN.replace("R3", "R5,0,0,12\nR3"), [4]),
    "centre point last": (DESIGN + "R5,0,0,12\n", [6]),
    "unknown word on top": (text(TABLE, top=row("World", "sum")), [2]),
    "unlabelled subtotals": (
        f"{NAMES}{HALVES[0]}{row('North', 'sum', slice(3))}"
        f"{HALVES[1]}{row('South', 'sum', slice(3, 6))}",
        [5, 9],
    ),
    "wrong total": (CLEAN + "Total,30.5,400\n", [8]),
    "results below": (text(NUMBERED, end="\nSlope,2.1,\nFit,0.9,\n"), [9, 10]),
    "detection limits": (text(NUMBERED, top="LOD,1.5,20\n"), [2]),
    "word among dates": (text(DATED, top="baseline,2.5,40\n"), [2]),
    "codes among numbers": (text(NUMBERED, top="tcode,5,2000\n"), [2]),
}


@pytest.mark.parametrize("case", KEPT)
def test_doubtful_rows_are_kept_and_the_advice_works(read, case):
    content, lines = KEPT[case]
    table, (leave_out, confirm) = advised(read, content)
    assert (len(table), leave_out) == (len(re.findall(".+", content)) - 1, lines)
    assert_frame_equal(read(content, skip=confirm), table)
    assert len(read(content, skip=leave_out)) == len(table) - len(lines)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN + "SD,3.3,70\n",
        CLEAN + "Max,6.8,50\n",
        CLEAN.replace("Fir", "Total"),
        CLEAN + "Mean Streets,3.9,50\n",
        DESIGN + "R5,0,0,12.4\n",
        "g,y\npoor,1\ngood,3\naverage,2\ngood,5\npoor,2\naverage,4\ngood,4\npoor,1\naverage,1\n",
        "g,y\na,1\nb,3\nc,2\nd,2\ne,2\n",
        "x,y\n1,2\n2,3\n3,5\n",
        "g,x,y\nctl,BDL,n.d.\ntrt,1,2\nctl,3,5\ntrt,4,4\n",
        "id,x,y\nS1,lost,broken\nS2,1,2\nS3,3,5\nS4,4,4\n",
        "id,x,y\nBlank,0.5,1.5\nS2,1.5,2.5\nS3,3.5,5.5\nS4,4.5,4.5\n",
    ],
)
def test_observations_stay_in_silence(read, content):
    assert len(read(content)) == content.count("\n") - 1


def test_a_name_before_the_total_is_an_observation(read):
    with pytest.warns(InflumodelsWarning, match=r"Line 8 \('Total'\)"):
        assert read(CLEAN.replace("Yew", "Max") + row("Total", "sum"))["site"][5] == "Max"


def test_unknown_rows_below_a_summary_are_doubted(read):
    with pytest.warns(InflumodelsWarning) as caught:
        assert len(read(CLEAN + row("Mean", "mean") + "Gini,0.2,0.3\n")) == 7
    assert "Set skip to [8, 9] to leave it out, or to [8]" in str(caught[1].message)


def test_a_title_with_more_fields_than_the_table(read):
    content = "TOA5,station,logger,123,v2\n" + text(DATED, top="TS,degC,%\n,Avg,Smp\n")
    assert_frame_equal(advised(read, content)[0], DATED)


def test_points_that_would_merge_across_columns(read):
    with pytest.warns(InflumodelsWarning, match="kept apart"):
        table = read("a,b,y\nBM,1.1,-1\n1.1,1.10,2\n1.10,1.2,4\n1.2,1.1,9\n")
    assert table["b"].tolist() == ["1.1", "1.10", "1.2", "1.1"]


def test_random_tables_raise_no_alarm(read):
    rng = np.random.default_rng(0)
    for _ in range(20):
        values = rng.normal(10, 3, (rng.integers(4, 30), 3)).round(rng.integers(0, 3))
        assert len(read(pd.DataFrame(values).add_prefix("v").to_csv(index=False))) == len(values)


def test_the_advice_covers_every_guess(read):
    content = text(TABLE, top=",(m),(kg)\n", end=row("Total", "sum") + "\nSource: the lab\n")
    with pytest.warns(InflumodelsWarning, match=r"Set skip to \[2, 9, 11\] to confirm") as caught:
        read(content)
    assert len(caught) == 3
    assert_frame_equal(read(content, skip=[2, 9, 11]), TABLE)


@pytest.mark.parametrize(
    ("above", "warns"),
    [
        ("Instrument,UV-9\nOperator,AB\nSlit,1.0\n\n", False),
        ("Instrument,UV-9\nWavelength,540\nSlit,1.0\n\n", True),
        ("Instrument,UV-9\nSlit,1.0\n", True),
    ],
)
def test_settings_above_the_names(read, above, warns):
    content, line = above + text(TABLE[["x", "y"]]), above.count("\n") + 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_frame_equal(read(content), TABLE[["x", "y"]])
    assert [f"Set header to {line}" in str(warning.message) for warning in caught] == [True] * warns
    assert_frame_equal(read(content, header=line), TABLE[["x", "y"]])


def test_skip_and_header_count_the_lines_of_the_file(read):
    content = f'junk,"open\n\n{CLEAN}1,2,3,4\n'
    expected = TABLE.drop(index=1).reset_index(drop=True)
    for header in (None, 3):
        assert_frame_equal(read(content, skip=[1, 5, 10], header=header), expected)
    assert_frame_equal(read(CLEAN, skip=3), expected)
    assert_frame_equal(read(CLEAN.replace(",", " "), skip=range(3, 4)), expected)
    with pytest.raises(InflumodelsError, match=r"line 10 .* set skip to \[1, 10\]"):
        read(content, skip=1)


def test_text_keeps_cells_as_typed(read):
    table = read("a,b\n1.50,1\nNA,2\n,3\n1e3,4\nN/A,5\n-9,6\n", text="a", na_values=-9)
    assert table["a"].fillna("gap").tolist() == ["1.50", "NA", "gap", "1e3", "N/A", "gap"]
    assert table["b"].dtype == np.int64


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": 0}, "counted from 1"),
        ({"skip": "2"}, "skip must"),
        ({"skip": 8}, "no line 8 to skip: it has 7 lines"),
        ({"skip": 1, "header": 1}, "cannot be skipped"),
        ({"skip": range(2, 8)}, "no rows"),
        ({"text": "sight"}, "Did you mean 'site'"),
        ({"text": True}, "text must"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InflumodelsError, match=message):
        read(CLEAN, **options)


@pytest.mark.parametrize("pair", [("2.5", "2.50"), ("7", "7.0"), ("1E3", "1000"), ("3.5", "03.5")])
def test_two_spellings_of_a_number_do_not_merge_in_silence(read, pair):
    content = "x,y\n4.25,1\n" + "".join(f"{cell},2\n" for cell in pair)
    with pytest.warns(InflumodelsWarning, match="one number.* set text to 'x'"):
        assert read(content)["x"].nunique() == 2
    assert read(content, text="x")["x"].nunique() == 3


def test_numbered_items_stay_text(read):
    items = [f"1.{number}" for number in range(1, 12)]
    with pytest.warns(InflumodelsWarning, match="kept apart"):
        assert read("item,y\n" + "".join(f"{item},1\n" for item in items))["item"].tolist() == items


@pytest.mark.parametrize(
    ("field", "cell"),
    [
        (r'"6\" pipe"', '6" pipe'),
        (r'"say \"a,b\""', 'say "a,b"'),
        (r'"C:\data\"', "C:\\data\\"),
        ('"one\n\\"', "one\n\\"),
    ],
)
def test_backslashes_before_quotes(read, field, cell):
    assert read(f'"g","x"\n{field},1\n"b",2\n')["g"].tolist() == [cell, "b"]
