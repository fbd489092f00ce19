"""Numbers, labels and missing values."""

import numpy as np
import pandas as pd
import pytest

from influmodels._errors import InflumodelsError, InflumodelsWarning

pytestmark = pytest.mark.usefixtures("both_ways")
# Enough rows that what follows lies beyond the lines that are inspected first.
LATE = 400


def table(cells, sep="\t"):
    return f"id{sep}x\n" + "".join(f'{row}{sep}"{cell}"\n' for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "1,234"], [1.5, 1.234]),
        (["0,234", "1,234"], [0.234, 1.234]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1 234,5", "2\xa0000", "3\u202f000"], [1234.5, 2000, 3000]),
        (["1'234.5", "2’000"], [1234.5, 2000]),
        (["12,34,567"], [1234567]),
        (["1,5E-3", "−2", "3-", "+,5"], [0.0015, -2, -3, 0.5]),
        (["２．５", " 3 "], [2.5, 3]),
        (["$1,200.50", "-$3", "$-4"], [1200.5, -3, -4]),
        (["1,5 €", "2 €"], [1.5, 2]),
        (["inf", "-Inf", "1"], [np.inf, -np.inf, 1]),
        (["0.000000000000000000012345", "007.5"], [1.2345e-20, 7.5]),
        (["1", "NA", "n/a", ".", "-", "#N/A", "", " NULL "], [1] + [np.nan] * 7),
    ],
)
@pytest.mark.parametrize("before", [0, LATE])
def test_numbers(read, cells, values, before):
    column = read(table(["8"] * before + cells))["x"]
    assert column.dtype.kind in "if"
    np.testing.assert_array_equal(column[before:], values)


@pytest.mark.parametrize("before", [0, LATE])
@pytest.mark.parametrize(("cell", "sep"), [("1,234", ","), ("1,234", "\t"), ("1.234", ";")])
def test_a_thousand_or_not(read, cell, sep, before):
    text = table(["8"] * before + [cell], sep)
    with pytest.raises(InflumodelsError, match=f"'{cell}' in column 'x'.*Set decimal"):
        read(text)
    mark, other = cell[1], ".,".replace(cell[1], "")
    assert read(text, decimal=mark)["x"][before] == 1.234
    assert read(text, decimal=other)["x"][before] == 1234
    assert read(text, thousands=mark)["x"][before] == 1234
    assert read(text, thousands="")["x"][before] == 1.234


def test_three_decimals(read):
    assert read("a,b\n1.234,2\n")["a"][0] == 1.234
    with pytest.warns(InflumodelsWarning, match="set decimal"):
        assert read("a\tb\n1.234\t2\n")["a"][0] == 1.234


def test_another_column_settles_the_mark(read):
    assert read("a;b\n1.234;0,5\n")["a"][0] == 1234
    assert read('a,b\n"1,234",0.5\n')["a"][0] == 1234
    assert read("a;b\n" + "1.234;1\n" * LATE + "2;0,5\n")["a"][0] == 1234
    for against_the_separator in ('a,b\n1.234,"1,2"\n', "a;b\n1,234;1.2\n"):
        with pytest.raises(InflumodelsError, match="Set decimal"):
            read(against_the_separator)


def test_mixed_marks(read):
    with pytest.raises(InflumodelsError, match=r"'2\.5' in column 'x'.*'1,5'"):
        read(table(["1,5", "2.5"]))
    with pytest.warns(InflumodelsWarning, match="left as text: '2.5'"):
        assert list(read(table(["1,5", "2.5"]), decimal=",")["x"]) == ["1,5", "2.5"]


@pytest.mark.parametrize("before", [0, LATE])
@pytest.mark.parametrize(
    "cell", ["007", "12345678901234567890123", "oops", "<0.5", "#DIV/0!", "10²", "1_000", "1,2,3"]
)
def test_labels_and_stray_words_keep_a_column_text(read, cell, before):
    cells = ["8"] * before + [cell, "12", "13"]
    assert list(read(table(cells, ","))["x"]) == cells


def test_a_stray_word_deep_in_a_long_file(read):
    column = read("a,b\n" + "1,2\n" * 300_000 + "3,oops\n")["b"]
    assert set(column) == {"2", "oops"}


def test_a_stray_word_stands_out_among_decimal_commas(read):
    assert list(read("g;x\na;1,5\nb;oops\nc;1.000,5\n")["x"]) == ["1.5", "oops", "1000.5"]


def test_long_identifiers_are_never_rounded(read):
    assert read(table([2**53 + 1, 1]))["x"][0] == 2**53 + 1
    for number in (2**53 + 1, 10**18 + 1):
        assert read(table([number, ""]))["x"][0] == str(number)
    assert read(table([2**63, 1]))["x"][0] == str(2**63)


def test_codes_and_levels_stay_text(read):
    for cells in (["US", "NA", "DE"], ["None", "Low", "-"], ["Nan", "Bo"]):
        assert list(read("x,y\n" + "".join(f"{cell},1\n" for cell in cells))["x"]) == cells


def test_na_among_words(read):
    text = "g,x\nlow,1\nNA,2\nhigh,3\n"
    with pytest.warns(InflumodelsWarning, match="Set na_values"):
        assert read(text)["g"][1] == "NA"
    assert read(text, na_values="")["g"][1] == "NA"
    assert pd.isna(read(text, na_values="NA")["g"][1])


def test_r_marks_missing_text_by_leaving_the_quotes_off(read):
    assert pd.isna(read('"g","x"\n"US",1\nNA,2\n')["g"][1])
    assert read('"g","x"\n"US",1\n"NA",2\n')["g"][1] == "NA"


def test_codes_for_missing(read):
    column = read("g;x\na;-999,0\nb;1,5\nc;n.d.\n", na_values=[-999, "n.d."])["x"]
    np.testing.assert_array_equal(column, [np.nan, 1.5, np.nan])


def test_truth_values(read):
    assert read(table(["TRUE", "FALSE"]))["x"].dtype == bool
    assert list(read(table(["True", "NA", "False"]))["x"]) == [True, pd.NA, False]


def test_brackets_are_read_as_negative_aloud(read):
    with pytest.warns(InflumodelsWarning, match="negative"):
        assert list(read(table(["(1.5)", "2"]))["x"]) == [-1.5, 2]


@pytest.mark.parametrize("cells", [["5%", "7.5%"], ["5 kg", "300 g"], ["$5", "€6"]])
def test_units_are_left_as_text_aloud(read, cells):
    with pytest.warns(InflumodelsWarning, match="left as text"):
        assert list(read(table(cells))["x"]) == cells


def test_labels_that_turn_into_codes_deep_in_a_long_file(read):
    column = read("g,x\n" + "a,1\n" * LATE + "007,1\n" * 300_000)["g"]
    assert set(column) == {"a", "007"}


@pytest.mark.parametrize(
    ("cell", "value"), [("NA", np.nan), (": ", np.nan), ("1,234.5", 1234.5), ("<0.05", "<0.05")]
)
def test_a_late_surprise_among_plain_measurements(read, cell, value):
    column = read(table(["-0.5"] * LATE + [cell]))["x"]
    np.testing.assert_equal(column.tolist()[-2:], ["-0.5" if cell == value else -0.5, value])


def test_nothing_but_plain_measurements(read):
    assert read("a,b\n-0.5,1e3\n2,-0.25\n").to_dict("list") == {"a": [-0.5, 2], "b": [1000, -0.25]}


@pytest.mark.parametrize("other", ["2", "2,5", "1.000,5"])
def test_measurements_with_decimal_commas(read, other):
    found = read(f"a;b\n-0,5;{other}\n1,25;3\n")
    assert found["a"].tolist() == [-0.5, 1.25]
    assert found["b"][0] == float(other.replace(".", "").replace(",", "."))


def test_a_late_thousands_mark_among_decimal_commas(read):
    assert read("a;b\n" + "-0,5;1\n" * LATE + "1.234;2\n")["a"][LATE] == 1234


def test_long_columns_of_a_few_words(read):
    found = read("g,ok,h\n" + "a ,TRUE,x\nb,FALSE,y\n" * 10_000 + "N/A,NA,x\n")
    assert found.iloc[0].tolist() == ["a", True, "x"]
    assert found.iloc[-1].isna().tolist() == [True, True, False]
