import json
import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import influmodels as im
from influmodels.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A working folder with every data set, and a trial of six sites, as CSV."""
    monkeypatch.chdir(tmp_path)
    for name in im.datasets.names():
        table = im.datasets.load(name)
        table.to_csv(f"{name}.csv", index=table.index.name is not None)
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(1, 7), 4)
    x, z, noise = rng.normal(size=(3, 24))
    trial = {"id": np.arange(101, 125), "site": site, "tool": list("ab") * 12, "x": x, "z": z}
    trial |= {"s": rng.uniform(0.5, 2, 24), "y": 1 + x + 2 * rng.normal(size=7)[site] + noise}
    pd.DataFrame(trial).round(4).to_csv("trial.csv", index=False)
    return tmp_path


@pytest.fixture
def trial(folder):
    return pd.read_csv("trial.csv", index_col="id")


@pytest.fixture
def run(capsys):
    return lambda line: Outcome(main(shlex.split(line)), *capsys.readouterr())


@pytest.fixture
def run_json(run):
    def parsed(line):
        status, out, err = run(f"{line} --json")
        assert status == 0, err
        return json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    return parsed
