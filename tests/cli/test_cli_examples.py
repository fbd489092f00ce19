"""The demo, and the examples in --help and the manual."""

import re
from pathlib import Path

import pytest

import influmodels as im
from influmodels.cli import demo
from influmodels.results.base import Results

MODELS = ["gls", "feols", "glm", "mvols", "tls", "pca", "pfa"]
MANUAL = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")


def run_examples(run, text):
    lines = re.findall(r"^ *influmodels (.*)", text.replace("\\\n", " "), re.MULTILINE)
    assert lines
    for line in lines:
        status, out, err = run(line)
        assert status == 0, err
        assert "Influence on" in out or '"influence": [' in out
        for page in re.findall(r"--report (\S+)", line):
            assert "Total least squares" in Path(page).read_text(encoding="utf-8")


@pytest.mark.parametrize("model", MODELS)
def test_help(run, model):
    status, text, _ = run(f"{model} --help")
    assert status == 0
    run_examples(run, text.partition("examples:")[2])
    assert all(f"`{flag}" in MANUAL for flag in re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE))


def test_manual(run):
    run_examples(run, "".join(re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL)))


def test_version(run):
    assert run("--version") == (0, f"influmodels {im.__version__}\n", "")


def test_demo_finds_what_the_papers_do(run, folder, monkeypatch):
    def report(
        results, path, groups
    ):  # drawing six real pages would take most of this suite's time
        path.write_text(type(results.model).__name__.lower())
        return path

    monkeypatch.setattr(Results, "report", report)
    status, out, err = run("demo --output new/reports")
    assert (status, err) == (0, "")
    text = " ".join(out.split())
    for finding in (
        "rows 26 (0.62), 7 (0.40), 11 (0.34)",
        "Rows 9 and 7 exceed Cook's conventional cut-off",
        "Rows 3 and 5 are a masked pair",
        "Anderson's test keeps 6",
        "'Alaska'",
        "0.2343",
        "line 2→3 is off by +6.8 mm",
    ):
        assert finding in text
    written = {page.name: page.read_text() for page in (folder / "new/reports").iterdir()}
    assert written == {f"{model}.html": model for model in MODELS if model != "glm"}


def test_demo_writes_nothing_unless_asked(run, folder, monkeypatch):
    monkeypatch.setattr(demo, "_STOPS", demo._STOPS[-1:])
    before = set(folder.iterdir())
    assert run("demo").status == 0
    assert set(folder.iterdir()) == before
