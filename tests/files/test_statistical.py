"""Stata, SPSS, SAS, R and Parquet: labels, missing codes and types."""

import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import influmodels as im

SAMPLES = Path(__file__).with_name("samples")
SURVEY = pd.DataFrame(
    {"q1": [1, 2, 3, 9, 2, 1.0], "q2": [1, 3, 3, 2, 1, 2.0], "age": [20, -1, 35, 41, 98, 60.0]}
)
SCALE = {1: "never", 2: "at times", 3: "often", 9: "refused"}


@pytest.mark.parametrize("compress", [False, True])
def test_spss_labels_and_declared_gaps(tmp_path, compress):
    path = tmp_path / "survey.sav"
    labels = {"q1": SCALE, "q2": SCALE, "age": {-1: "unknown"}}
    gaps = {"q1": [9], "age": [-1, {"lo": 97, "hi": 99}]}
    pyreadstat.write_sav(
        SURVEY, path, variable_value_labels=labels, missing_ranges=gaps, compress=compress
    )
    table = im.read_table(path)
    assert list(table["q1"].cat.categories) == ["never", "at times", "often"]
    np.testing.assert_array_equal(table["age"], [20, np.nan, 35, 41, np.nan, 60])
    fits = (im.pca("q1 + q2", data).fit() for data in (table, SURVEY[SURVEY["q1"] != 9]))
    np.testing.assert_allclose(*(fit.params for fit in fits))


def test_sas_transport(tmp_path):
    pyreadstat.write_xport(SURVEY, tmp_path / "survey.xpt")
    assert_frame_equal(im.read_table(tmp_path / "survey.xpt"), SURVEY)


@pytest.mark.parametrize("name", ["spss.sav", "sas.sas7bdat", "r.rds"])
def test_options_damage_and_a_missing_library(read, monkeypatch, name):
    content = (SAMPLES / name).read_bytes()
    whole = read(content, "unnamed")
    assert_frame_equal(read(content, skip=[1, 8]), whole.iloc[1:7].reset_index(drop=True))
    assert read(content, text=whole.columns[2]).iloc[0, 2] == "2.1"
    with pytest.raises(im.InflumodelsError, match="damaged"):
        read(content[: len(content) // 2], name)
    for library in ("pyreadstat", "rdata"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(im.InflumodelsError, match=r"pip install 'influmodels\[stats\]'"):
        read(content, name)


def test_r_types_and_several_tables():
    path = SAMPLES / "workspace.RData"
    with pytest.raises(im.InflumodelsError, match="Set sheet to 'trial', 'other', 'grid'"):
        im.read_table(path)
    table = im.read_table(path, sheet="trial")
    assert list(table.index) == ["p", "q", "r"]
    assert list(table["dose"].cat.categories) == ["low", "high"]
    assert table["day"].iloc[0] == pd.Timestamp("2024-03-01")
    assert table["town"].iloc[0] == "Zürich"
    assert table.iloc[2].isna().all() and table.iloc[:2].notna().all(axis=None)
    assert im.read_table(path, sheet="grid").to_dict("list") == {"a": [1, 2], "b": [3, 4]}


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_na_values_reach_short_floats_and_labelled_codes(read, suffix):
    frame = pd.DataFrame({"x": np.float32([1.5, -99.9, 2]), "g": np.int8([1, 2, -9])})
    file = io.BytesIO()
    if suffix == "dta":
        frame.to_stata(file, write_index=False, value_labels={"g": {1: "a", 2: "b", -9: "refused"}})
    else:
        frame.astype({"g": "category"}).to_parquet(file)
    table = read(file.getvalue(), f"codes.{suffix}", na_values=[-99.9, -9])
    assert table.isna().to_dict("list") == {"x": [False, True, False], "g": [False, False, True]}
