import csv
import dataclasses
import io
import pickle
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from influmodels._errors import InflumodelsError
from influmodels.reporting.summary import Summary, Table

AWKWARD = [
    *"\\{}$&%#_^~<>|[*\"'`",
    "[0.025",
    "(a)",
    "* star",
    r"\textbf{x}",
    "<b>bold</b>",
    "σ² ≤ χ²₁ − θ̂",
    "".join(map(chr, range(0x391, 0x3CF))),
    "".join(map(chr, range(0xA0, 0xE0))),
    "Łódź Ærø þ 北京 🙂",
    "two\n\nlines",
    "bell\x07\x00",
    "a--b",
]


def shown(values, name="x", **options):
    """The cells of a one-column table, as the HTML has them."""
    table = Table(pd.DataFrame({name: values}), **options)
    tree = ElementTree.fromstring(Summary("", tables=[table]).as_html())
    return [cell.text or "" for cell in tree.iter("td")]


def everywhere(label):
    frame = pd.DataFrame({label: [label], "n": [-1.5]}, pd.Index([label], name=label))
    return Summary(label, [(label, label)], [label], [Table(frame, label)], [label])


def odd_frames():
    pairs = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 2)], names=["term", None])
    return [
        pd.DataFrame(),
        pd.DataFrame(columns=["a", "b"]),
        pd.DataFrame(index=["a", "b"]),
        pd.DataFrame(np.eye(3), pairs, pairs),
        pd.DataFrame(np.eye(2), ["a", "a"], ["x", "x"]),
        pd.DataFrame({"n": pd.array([1, None]), "day": pd.to_datetime(["2020-01-02", None])}),
        pd.DataFrame({"rows": [tuple(range(60)), (), None]}),
        pd.DataFrame(np.arange(90.0 * 20).reshape(90, 20) / 7),
    ]


@pytest.fixture
def summary():
    frame = pd.DataFrame({"coef": [448.1087, -1 / 3], "P>|t|": [0.04, 3e-9]}, ["B", "slope"])
    facts = [("Rows", 14), ("Model", "gls"), ("Scale", 0.25)]
    return Summary("Heading", facts, ["Row 7 stands out."], [Table(frame, "Terms")], ["Beware."])


@pytest.mark.parametrize("form", ["as_text", "as_html", "as_latex", "as_csv"])
def test_parts_come_in_order(summary, form):
    text = getattr(summary, form)()
    parts = ["Heading", "Rows", "Row 7", "Terms", "448.1087", "Beware"]
    assert sorted(parts, key=text.index) == parts


def test_prints_shows_and_pickles(summary):
    assert str(summary) == repr(summary) == pickle.loads(pickle.dumps(summary)).as_text()
    assert summary._repr_html_() == summary.as_html()
    with pytest.raises(dataclasses.FrozenInstanceError):
        summary.title = "other"


def test_a_table_keeps_its_own_values():
    frame = pd.DataFrame({"x": [1.5]})
    table = Table(frame)
    frame.iloc[0, 0] = 9
    assert table.frame.iloc[0, 0] == 1.5


def test_text_is_aligned(summary):
    lines = summary.as_text().splitlines()
    assert lines[2].split() == ["Rows:", "14", "Scale:", "0.2500"]
    height, slope = (line for line in lines if line.startswith(("B ", "slope")))
    assert height.index(".") == slope.index(".")


def test_wide_tables_and_long_sentences_wrap_and_lose_nothing():
    frame = pd.DataFrame(np.arange(60).reshape(2, 30) + 0.5)
    text = Summary("T", findings=["word " * 90], tables=[Table(frame)]).as_text()
    assert max(map(len, text.splitlines())) <= 100
    assert text.count("word") == 90
    assert {f"{value:.4f}" for value in frame.to_numpy().flat} <= set(text.split())


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=5))
def test_no_value_is_hidden(values):
    assert [float(cell) for cell in shown(values)] == pytest.approx(values, rel=0.05, abs=0)


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([448.1087, 1e-12, 0.0, -0.0], ["448.1087", "1.00e-12", "0.0000", "0.0000"]),
        ([5400000.1234, 3e22], ["5400000.1234", "3.0000e+22"]),
        ([0.00014, 0.00006], ["0.000140", "0.000060"]),
        ([2.0, np.nan, -np.inf], ["2", "NaN", "-inf"]),
        ([1999, 2**62], ["1999", str(2**62)]),
        ([True, False], ["yes", "no"]),
        ([(np.int64(3), 5), (("a", 1), ("b", 2)), None], ["3, 5", "(a, 1), (b, 2)", ""]),
        (["a\nb", "\x1b[0m"], ["a b", r"\x1b[0m"]),
    ],
)
def test_default_formats(values, cells):
    assert shown(values) == cells


@pytest.mark.parametrize("name", ["P>|t|", "P>|z|", "pvalue", "unadj_p", "bonf(p)"])
def test_pvalues(name):
    assert shown([1.0, 0.004968, 3e-9, np.nan], name) == ["1.0000", "0.0050", "3.0e-09", "NaN"]


def test_given_formats():
    assert shown([0.256, np.nan], formats={"x": ".1%", "absent": "d"}) == ["25.6%", "NaN"]
    assert shown([1200, np.nan], formats={"x": ",d"}) == ["1,200", "NaN"]
    with pytest.raises(InflumodelsError, match="column 'x'"):
        shown([0.5], formats={"x": "d"})


def test_row_labels_are_not_rounded_and_can_be_hidden():
    frame = pd.DataFrame({"x": [1, 2]}, [0.123456789, 2.5])
    assert "0.123456789" in str(Summary("", tables=[Table(frame)]))
    hidden = Summary("", tables=[Table(frame, index=False)])
    assert "2.5" not in hidden.as_text() + hidden.as_csv() + hidden.as_html() + hidden.as_latex()


@pytest.mark.parametrize("frame", odd_frames())
@pytest.mark.parametrize("index", [True, False])
def test_odd_frames_keep_their_shape(frame, index):
    summary = Summary("T", tables=[Table(frame, index=index)])
    assert summary.as_text().strip().startswith("T")
    cells = list(ElementTree.fromstring(summary.as_html()).iter("td"))
    rows = list(csv.reader(io.StringIO(summary.as_csv())))[2:]
    if frame.size:
        assert len(cells) == frame.size
        extra = frame.index.nlevels if index else 0
        assert np.shape(rows) == (len(frame) + frame.columns.nlevels, frame.shape[1] + extra)


def test_html_keeps_markup_as_text():
    label = "<b class='x'>&amp;\"</b>"
    tree = ElementTree.fromstring(everywhere(label).as_html())
    assert not list(tree.iter("b"))
    assert "".join(tree.itertext()).count(label) == 10


def test_csv_returns_the_same_numbers_and_labels():
    values = np.random.default_rng(0).normal(size=3) * [1e-12, -1, 1e20]
    frame = pd.DataFrame({'a,"b"': values}, ["x\ny", "p;q", "é"])
    text = Summary("T", tables=[Table(frame, formats={'a,"b"': ".1f"})]).as_csv()
    head, *rows = list(csv.reader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC))[2:]
    assert head == ["", 'a,"b"']
    assert rows == [list(row) for row in zip(frame.index, values, strict=True)]


@pytest.mark.parametrize("label", ["=1+1", "+1", "-1", "@a", "\t=1", " =1"])
def test_csv_defuses_text_but_not_numbers(label):
    text = everywhere(label).as_csv()
    fields = [f for row in csv.reader(io.StringIO(text), quoting=csv.QUOTE_NONNUMERIC) for f in row]
    assert fields.count(f"'{label}") == 10
    assert label not in fields
    assert -1.5 in fields


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    summaries = [everywhere(label) for label in AWKWARD]
    summaries.append(Summary("", tables=[Table(pd.DataFrame({"x": 1.5}, AWKWARD))]))
    summaries += [Summary("", tables=[Table(f), Table(f, index=False)]) for f in odd_frames()]
    body = "\n".join(summary.as_latex() for summary in summaries)
    source = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "s.tex").write_text(source, encoding="ascii")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=nonstopmode", "s.tex"]
    run = subprocess.run(
        command, cwd=tmp_path, capture_output=True, encoding="latin-1", timeout=120
    )
    assert run.returncode == 0, run.stdout[-2000:]
    assert r"Overfull \vbox" not in run.stdout


def test_summaries_and_pages_import_no_heavy_module():
    code = (
        "import sys, influmodels.reporting.page;"
        "assert not {'matplotlib', 'jinja2'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
