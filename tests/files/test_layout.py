"""Encodings, separators, headers and the lines around a table."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from influmodels._errors import InflumodelsError, InflumodelsWarning
from influmodels.files import read_table

pytestmark = pytest.mark.usefixtures("both_ways")
DATASETS = sorted((Path(__file__).parents[2] / "datasets").glob("*.csv"))
CLEAN = "site,n,y\nOld Mill,1,2.5\nFord,2,-0.25\nWeir,4,7\n"
ROWS = CLEAN.split("\n", 1)[1]
TABLE = pd.DataFrame({"site": ["Old Mill", "Ford", "Weir"], "n": [1, 2, 4], "y": [2.5, -0.25, 7]})

SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN[:-1],
    "dos end mark": CLEAN + "\x1a",
    "zero padding": CLEAN.replace("Ford", "Ford\0\0"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "padded": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "River survey\n\n" + CLEAN,
    "padded title": "River survey,,\n,,\n" + CLEAN,
    "title with a comma": "Rivers, spring 2024\n" + CLEAN.replace(",", ";"),
    "details": "# Exported: 2024-06-03\n# By: lab, north\n" + CLEAN,
    "groups": "Place,Readings,\n" + CLEAN,
    "comment as names": "# " + CLEAN,
    "comment between rows": CLEAN.replace("Ford", "# after the flood\nFord"),
    "fence": f"```csv\n{CLEAN}```\n",
    "blank lines": "\n" * 400 + CLEAN.replace("Ford", "  \n\nFord") + "\n\n",
    "blank rows": CLEAN.replace("Ford", ",,\nFord") + ",,\n,,\n",
    "blank columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "separator after rows": "site,n,y\n" + ROWS.replace("\n", ",\n"),
    "separator after names": "site,n,y,\n" + ROWS,
    "spaces and quotes": 'site n y\n"Old Mill" 1 2.5\nFord 2 -0.25\nWeir 4 7\n',
    "aligned": TABLE.to_string(index=False),
    "aligned left": (
        "Survey of 2024\n\nsite      n  y\n--------  -  -----\n"
        "Old Mill  1  2,5\nFord      2  -0,25\nWeir      4  7\n"
    ),
}


@pytest.mark.parametrize("path", DATASETS, ids=lambda path: path.stem)
def test_clean_files_agree_with_pandas(path):
    trimmed = pd.read_csv(path).replace(r" +$", "", regex=True)
    assert_frame_equal(read_table(path), trimmed, rtol=1e-12)


@pytest.mark.parametrize("form", SAME)
def test_ordinary_forms_give_the_clean_table(read, form):
    assert_frame_equal(read(SAME[form]), TABLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,n,y\n,(count),(m)\n" + ROWS, "Line 2 .* units"),
        ("site,n,y\n-,kg,m\n" + ROWS, "Line 2 .* units"),
        (CLEAN + "Total,7,9.25\n", "'Total'.* summary"),
        (CLEAN + ",7,9.25\n", "Line 5 .* summary"),
        (CLEAN + ",,\nSum,7,9.25\nMean,2.333,3.083\n", "'Sum', 'Mean'"),
        (CLEAN + "\nMeasured at noon\n", "Line 6 .* notes"),
        (CLEAN + "Source: the lab,,\n", "Source: the lab"),
        (CLEAN + ",,\nMeasured at noon,,\n", "Measured at noon"),
    ],
)
def test_rows_that_are_no_data_are_left_out_aloud(read, text, message):
    with pytest.warns(InflumodelsWarning, match=message):
        assert_frame_equal(read(text), TABLE)


def test_a_total_does_not_turn_its_column_into_text(read):
    with pytest.warns(InflumodelsWarning, match="left out"):
        table = read("id,y\n1,2\n2,3\n3,7\nTotal,12\n")
    assert_frame_equal(table, pd.DataFrame({"id": [1, 2, 3], "y": [2, 3, 7]}))


def test_a_doubtful_total_is_kept_aloud(read):
    with pytest.warns(InflumodelsWarning, match="kept"):
        assert len(read(f"{CLEAN}Total,3,1.5\n")) == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\ufeff \n,,\n", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\nNA,NA\n", "no rows"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 .* 2 fields"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "line 4 .* 2 fields"),
        ("a,b,c\n1,2,3\n4,5,6,\n7,8\n1,2,3\n", "line 3 .* 4 fields"),
        ("name,x\na,1,5\nb,2,5\n", "line 2 .* 3 fields"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "line 2 .* 4 fields"),
        ("a b c\n1 2 3\n14 5\n6 17 8\n", "line 3 .* 2 fields"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "line 3 .* 2 fields"),
        ("a,b\n" + "1,2\n" * 500 + "3\n4,5\n", "line 502 .* 1 field,"),
        ("a,b\n" + "1,2\n" * 500 + "3,4,5\n", "line 502 .* 3 fields"),
        ('a,b\n"x,1\ny,2\n"z",3\nw,4\n', "line 2 opens a quote"),
        ('a,b\n1,x\n2,"y\n3,z\n', "line 3 opens a quote"),
        ("1,2\n3,4\n", "Set header .* 0"),
        ('"a,b"\n"1,2"\n"3,4"\n', "one quoted field"),
        ("a,b\nkg,m\n1,2\n3,4\n5,6\n", "Set header to 1 or 2"),
        ("a,b\n1,2\n\nc,d\n3,4\n5,6\n", "Set header to 1 or 4"),
        ("a,b\n1\x002,3\n", "line 2 holds zero bytes"),
        ("a,b\nçéü,1\n".encode() + b"\xe9,2\n", "line 3 is not valid utf-8"),
        ("<html><table><tr><td>1</td></tr></table>", "HTML"),
        ('[{"a": 1, "b": 2}]', "JSON"),
        (b"\x1f\x8b\x08\x00", "compressed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1", "not a text"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_unclear_files_are_refused_by_cause(read, content, message):
    with pytest.raises(InflumodelsError, match=f"table.csv.*{message}"):
        read(content)


def test_header_settles_the_names(read):
    assert read("1,2\n3,4\n", header=0).to_dict("list") == {"x1": [1, 3], "x2": [2, 4]}
    assert read("1,2\n3,4\n", header=1).to_dict("list") == {"1": [3], "2": [4]}
    assert read("g,h\na,b\n1,2\n", header=2).to_dict("list") == {"a": [1], "b": [2]}
    with pytest.warns(InflumodelsWarning, match="units"):
        assert read("a,b\nkg,m\n1,2\n", header=1).to_dict("list") == {"a": [1], "b": [2]}


def test_years_can_be_names(read):
    assert list(read("land,2019,2020\nA,1,2\nB,3,4\n")) == ["land", "2019", "2020"]


def test_one_column(read):
    assert read("body mass\n1,5\nNA\n2,25\n").to_dict("list") == {"body mass": [1.5, 2.25]}
    assert read("name\nAnn Lee\nBo Ek\n").to_dict("list") == {"name": ["Ann Lee", "Bo Ek"]}


def test_quoted_cells_keep_separators_and_line_breaks(read):
    table = read('"the\nname",x\n"a, ""b""",1\n"c\nd",2\n5" pipe,3\n')
    assert table.to_dict("list") == {"the name": ['a, "b"', "c\nd", '5" pipe'], "x": [1, 2, 3]}


def test_ditto_marks_do_not_merge_rows_silently(read):
    with pytest.warns(InflumodelsWarning, match="Lines 3 to 4"):
        read('g,x\na,1\n",2\n",3\nb,4\n')


def test_aligned_columns_may_have_gaps(read):
    table = read("a    b    c\n1         3\n4    5    6\n     8    9\n")
    expected = [[1, np.nan, 3], [4, 5, 6], [np.nan, 8, 9]]
    np.testing.assert_array_equal(table[["a", "b", "c"]], expected)


def test_numpy_savetxt(read):
    values, text = np.random.default_rng(1).normal(size=(5, 3)), io.StringIO()
    np.savetxt(text, values, header="a b c")
    assert_frame_equal(read(text.getvalue()), pd.DataFrame(values, columns=list("abc")))


@pytest.mark.parametrize(
    "text",
    [",x,y\np,1,2\nq,3,4\n", '"","x","y"\n"p",1,2\n"q",3,4\n', '"x" "y"\n"p" 1 2\n"q" 3 4\n'],
)
def test_unnamed_row_labels_become_the_index(read, text):
    assert_frame_equal(read(text), pd.DataFrame({"x": [1, 3], "y": [2, 4]}, index=["p", "q"]))


def test_other_unnamed_columns_are_reported(read):
    with pytest.warns(InflumodelsWarning, match="column_2"):
        assert read("a,,c\n1,2,3\n").to_dict("list") == {"a": [1], "column_2": [2], "c": [3]}
    with pytest.warns(InflumodelsWarning, match="one name fewer"):
        assert list(read("x\ty\np\t1\t2\nq\t3\t4\n").index) == ["p", "q"]


def test_western_text_needs_no_option(read):
    assert list(read("Größe;Café\n1;2\n".encode("cp1252"))) == ["Größe", "Café"]
    assert list(read("Cafe\u0301,x\n1,2\n")) == ["Café", "x"]


@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Crème", "cp1252"),
        ("Нижний Новгород", "cp1251"),
        ("東京とおおさか", "cp932"),
        ("Iğdır", "cp1254"),
        ("Aydın", "cp1254"),
    ],
)
def test_a_guessed_code_page_is_reported(read, label, encoding):
    content = f"name,x\n{label},1\n".encode(encoding)
    with pytest.warns(InflumodelsWarning, match=f"read as {encoding}.*Set encoding"):
        assert read(content)["name"][0] == label
    assert read(content, encoding=encoding)["name"][0] == label


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "encoding must"),
        ({"encoding": "base64"}, "encoding must"),
        ({"sep": ";;"}, "sep must"),
        ({"decimal": ";"}, "decimal must"),
        ({"decimal": ",", "thousands": ","}, "cannot both"),
        ({"header": -1}, "header must"),
        ({"header": True}, "header must"),
        ({"header": 0}, "counts lines from 1"),
        ({"header": 9}, "past the end"),
        ({"sheet": "A"}, "sheet does not apply"),
        ({"na_values": {"y": 1}}, "na_values must"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InflumodelsError, match=message):
        read(CLEAN, **options)


def test_sep_settles_the_separator(read):
    assert_frame_equal(read(CLEAN.replace(",", ":"), sep=":"), TABLE)
    assert_frame_equal(read(SAME["tabs"], sep="tab"), TABLE)
    assert read("a b\nc d\n", sep="space").to_dict("list") == {"a": ["c"], "b": ["d"]}


def test_bad_paths(tmp_path):
    (tmp_path / "rivers.csv").write_text(CLEAN)
    with pytest.raises(InflumodelsError, match=r"no such file\. Did you mean 'rivers\.csv'"):
        read_table(tmp_path / "river.csv")
    with pytest.raises(InflumodelsError, match="no such file"):
        read_table(tmp_path / "absent" / "river.csv")
    with pytest.raises(InflumodelsError, match="folder"):
        read_table(tmp_path)
    with pytest.raises(InflumodelsError, match="not a DataFrame"):
        read_table(TABLE)


def test_a_table_printed_by_r(read):
    table = read("         Murder HS Grad\nOhio        7.4    53.2\nUtah        4.5    67.3\n")
    expected = {"Murder": [7.4, 4.5], "HS Grad": [53.2, 67.3]}
    assert_frame_equal(table, pd.DataFrame(expected, index=["Ohio", "Utah"]))


def test_row_labels_with_blanks_between_tabs(read):
    with pytest.warns(InflumodelsWarning, match="one name fewer"):
        table = read("x\ty\nMazda RX4\t1\t2\nFiat 128\t3\t4\n")
    assert list(table.index) == ["Mazda RX4", "Fiat 128"]


def test_comments_among_blank_separated_lines(read):
    table = read("# run of 3 May\n# x y\n1 2\n# restart\n3 4\n")
    assert table.to_dict("list") == {"x": [1, 3], "y": [2, 4]}


def test_odd_rows_of_data_are_not_taken_for_units_or_notes(read):
    assert len(read("g,x,y\na,<1,<1\nb,3,4\nc,5,6\nd,7,8\n")) == 4
    assert len(read("g,x\na,1\nb,2\n,\nc,\n")) == 3


def test_a_comma_in_every_line_need_not_be_the_separator(read):
    table = read("mass, kg;site;;\n1,5;Oslo;;\n2,5;Bern;;\n")
    assert table.to_dict("list") == {"mass, kg": [1.5, 2.5], "site": ["Oslo", "Bern"]}


@pytest.mark.parametrize("label", ["да", "м", "Уфа", "Şile", "Muş"])
def test_a_short_foreign_word_is_right_or_reported(read, label):
    encoding = "cp1251" if label[0] > "Ѐ" else "cp1254"
    with pytest.warns(InflumodelsWarning, match="Set encoding"):
        read(f"name,x\n{label},1\n".encode(encoding))


def test_repeated_names_are_all_numbered(read):
    with pytest.warns(InflumodelsWarning, match="renamed 'a_1', 'a_2_'"):
        assert list(read("a,a_2, a\n1,2,3\n")) == ["a_1", "a_2", "a_2_"]


@pytest.mark.parametrize("sep", [",", " "])
def test_blocks_keep_quotes_and_line_numbers(read, sep):
    cells = ['5" pipe' if sep == "," else "pipe", f'"a{sep}b"', '"c\nd"' if sep == "," else "c"]
    lines = [f"{cells[n % 3]}{sep}{n}{sep}{n * n % 97}.5\n" for n in range(12_000)]
    text = f"g{sep}n{sep}y\n" + "".join(lines)
    assert_frame_equal(read(text), pd.read_csv(io.StringIO(text), sep=sep))
    with pytest.raises(InflumodelsError, match=f"line {text.count(chr(10)) + 2} "):
        read(f"{text}\n1{sep}2\n")
