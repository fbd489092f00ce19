"""Files on the command line, and messages whose advice is typed as it stands."""

import io
import re
import sys
from pathlib import Path

import pytest

ROWS = "x,y\n1,2.5\n2,3.5\n3,7\n4,8\n6,13.25\n"
FIT = "gls 'y ~ x' a.csv"


def slope(outcome):
    assert (outcome.status, outcome.err) == (0, "")
    return re.search(r"^x +(\S+)", outcome.out, re.MULTILINE)[1]


@pytest.fixture
def expected(run):
    Path("clean.csv").write_text(ROWS)
    return slope(run("gls 'y ~ x' clean.csv"))


def test_standard_input(run, expected, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ROWS.encode("utf-16"))))
    assert slope(run("gls 'y ~ x' -")) == expected
    assert "standard input: it is empty" in run("gls 'y ~ x' -").err


def test_skip(run, expected):
    Path("a.csv").write_text(ROWS.replace("\n", "\n(m),(kg)\n", 1) + "\n16,34.25\n")
    assert "Set --skip to 2,9 to confirm, or to 2 to keep it" in run(FIT).err
    for flags in ("--skip 2,9", "--skip 2 --skip 8-9"):
        assert slope(run(f"{FIT} {flags}")) == expected
    Path("a.csv").write_text(ROWS + "16,34.25\n")
    assert "or to none to keep it" in run(FIT).err
    assert slope(run(f"{FIT} --skip none")) != expected
    for bad in ("0", "3-2", "x", "-1"):
        assert run(f"{FIT} --skip={bad}").status == 2


def test_text(run):
    Path("a.csv").write_text("a,b,y\n1.1,1.2,1\n1.2,1.10,2\n1.10,1.1,-3.1\n1.1,1.2,1.2\n")
    line = "gls 'y ~ incidence(a, b) - 1' a.csv --constraints '1.1 = 0'"
    flags = re.search("Set (--text .*) to confirm", run(line).err)[1]
    assert flags == "--text 'a' --text 'b'"
    assert "--text" not in run(f"{line} {flags}").err
    assert "Did you mean 'a'" in run(f"{line} --text A").err


@pytest.mark.parametrize("cell", ["<0.05", "-n.d.-"])
def test_a_stray_names_the_flag(run, expected, cell):
    Path("a.csv").write_text(f"{ROWS}7,{cell}\n")
    flag = re.search(r"--na-values='.*?'", run(FIT).err)[0]
    assert slope(run(f"{FIT} {flag}")) == expected


@pytest.mark.parametrize("name", ["dry mass", "mass (kg)", "mass-kg", "2020"])
def test_a_name_with_spaces_or_signs(run, expected, name):
    Path("a.csv").write_text(ROWS.replace("y", name))
    assert "backquotes" in run(f"gls '{name} ~ x' a.csv").err
    assert slope(run(f"gls '`{name}` ~ x' a.csv")) == expected


@pytest.mark.parametrize("formula", ["'y ~ x'", "."])
def test_formula_and_file_swapped(run, formula):
    assert f"as in: {formula} trial.csv" in run(f"pca trial.csv {formula}").err


@pytest.mark.parametrize("line", ["gls 'y ~ x'", "tls 'y ~ x'", "pca 'x + y + z'"])
def test_robust(run, line):
    flags = re.search(r"Use (.*)\.", run(f"{line} trial.csv --robust").err)[1]
    assert run(f"{line} trial.csv {flags}").status == 0
