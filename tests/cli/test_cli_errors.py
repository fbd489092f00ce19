"""Mistakes, and consoles that do not cooperate."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import influmodels as im
from influmodels.cli import main

FIT = "gls 'y ~ x' trial.csv"


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("", 2, "Choose from gls"),
        ("mvol 'y ~ x' trial.csv", 2, "Did you mean 'mvols'?"),
        ("ols 'y ~ x' trial.csv", 2, "Did you mean 'gls'?"),
        ("gls 'y ~ x'", 2, "FILE"),
        ("gls y '~' x trial.csv", 2, "quotes"),
        (f"{FIT} --subset 2", 2, "Did you mean '--subsets'?"),
        (f"{FIT} --ncomp 2", 2, "it is for pca"),
        (f"--json {FIT}", 2, "goes after 'gls'"),
        (f"{FIT} --subsets 0", 2, "from 1 up"),
        (f"{FIT} --top 3", 2, "--top needs --subsets"),
        (f"{FIT} --iterate", 2, "--by or --random"),
        (f"{FIT} --sd s --sigma s", 2, "not both"),
        (f"{FIT} --cluster site --cov-type HC1", 2, "not both"),
        (f"{FIT} --cov-type cluster", 2, "needs --cluster"),
        (f"{FIT} --by tool --prior a=big", 2, "'big' is not a number"),
        ("tls 'y ~ x' trial.csv --sd 0.5", 2, "x=0.5"),
        ("tls 'y ~ x' trial.csv --sd x=1 --sd x=2", 2, "twice"),
        ("pca . trial.csv --kernel box", 2, "--method"),
        ("gls 'y ~ x' trail.csv", 1, "Did you mean 'trial.csv'?"),
        ("gls 'y ~ sitte' trial.csv", 1, "Did you mean 'site'?"),
        *[
            (f"{FIT} --{flag} Sitte", 1, "Did you mean 'site'?")
            for flag in ("label", "groups", "weights", "sd", "sigma", "cluster", "by", "random")
        ],
        (f"{FIT} --sd x", 1, "--sd must be a positive number, but in row"),
        (f"{FIT} --sd tool", 1, "'tool' is 'a'"),
        (f"{FIT} --sigma x", 1, "--sigma must be finite and positive"),
        (f"{FIT} --sd -1", 1, "positive"),
        (f"{FIT} --suspects 25", 1, "from 1 to 24"),
        (f"{FIT} --global-test --json", 1, "pass --scale 1."),
        (f"{FIT} --constraints 'scale=1'", 1, "'scale"),
        (f"{FIT} --report nowhere/out.html", 1, "no folder 'nowhere'"),
        ("pca 'x + z' trial.csv --ncomp 3", 1, "--ncomp 3 is more"),
        ("demo --output trial.csv", 1, "Cannot make the folder"),
    ],
)
def test_an_error_is_one_line(run, line, status, cause):
    outcome = run(line)
    assert (outcome.status, outcome.out) == (status, "")
    (message,) = outcome.err.splitlines()
    assert message.startswith("influmodels: error: ") and cause in message


def test_an_ambiguous_file_names_the_flag(run):
    Path("sales.tsv").write_text("x\ty\n1\t1,234\n2\t980\n3\t700\n")
    assert "Set --decimal to" in run("gls 'y ~ x' sales.tsv").err


def test_labels_that_cannot_tell_rows_apart(run):
    warning, error = run(f"{FIT} --label tool --suspects a").err.splitlines()
    assert warning.startswith("influmodels: warning: Several rows share")
    assert "another --label" in error
    Path("gap.csv").write_text("k,x,y\na,1,2\n,2,3\nc,3,5\n")
    assert "missing in data row 2" in run("gls 'y ~ x' gap.csv --label k").err


@pytest.mark.parametrize("name", ["args", "data", "table", "sys", "main", "stray"])
def test_a_formula_sees_no_variables(capsys, name):
    stray = list(range(24))  # noqa: F841
    assert main(["gls", f"y ~ I(x * {name})", "trial.csv"]) == 1
    assert f"{name!r}, which is not a column" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["trial.csv", "./trial.csv", "trial.csv/.", "~/trial.csv", "link"])
def test_the_report_never_replaces_the_input(run, folder, monkeypatch, name):
    monkeypatch.setenv("HOME", str(folder))
    Path("link").symlink_to("trial.csv")
    before = Path("trial.csv").read_bytes()
    assert "is the input file" in run(f"{FIT} --report {name}").err
    assert Path("trial.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("raised", "status", "lines"),
    [(KeyboardInterrupt(), 130, 0), (MemoryError(), 1, 1), (TypeError("two\nlines"), 1, 1)],
)
def test_no_traceback(run, monkeypatch, raised, status, lines):
    def fail(*_, **__):
        raise raised

    monkeypatch.setattr(im, "read_table", fail)
    outcome = run(FIT)
    assert (outcome.status, len(outcome.err.splitlines())) == (status, lines)


def test_an_ascii_console(monkeypatch):
    rows = "k,x,y\n北,1,1\nb,2,2\nc,3,4\nd\x1b[2J,4,12\ne,5,5\nf,6,6\n"
    Path("b.csv").write_text(rows, encoding="utf-8")
    screen = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(screen, encoding="ascii"))
    tests = ["--scale", "1", "--global-test", "--outlier-test"]
    assert main(["gls", "y ~ x", "b.csv", "--label", "k", *tests]) == 0
    shown = screen.getvalue()
    assert b"chi2(4)" in shown and rb"\u5317" in shown and b"\x1b" not in shown


def test_a_closed_pipe_ends_the_process_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "influmodels", "gls", "y ~ x", "trial.csv", "--json"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
