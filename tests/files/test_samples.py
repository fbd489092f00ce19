"""Made-up files in the layouts of common exports, from reading to the fitted numbers."""

import warnings
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import influmodels as im

SAMPLES = Path(__file__).with_name("samples")
BASE = pd.read_csv(SAMPLES / "base.csv")
LINE = [-1.077, 2.138]


def read(name, **options):
    return im.read_table(SAMPLES / name, **options)


def fitted(name, formula="y ~ x", **options):
    """The fit, and all that was warned of on the way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", im.InflumodelsWarning)
        results = im.gls(formula, read(name, **options)).fit()
    return results, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", ["base.csv.gz", "base.zip", "base.ods", "instrument.csv"])
def test_the_clean_table_in_silence(name):
    assert_frame_equal(read(name), BASE)


@pytest.mark.parametrize(
    ("name", "formula", "skip", "params"),
    [
        ("xl_mean_sd_n.xlsx", "y ~ x", [11, 12, 13], LINE),
        ("xl_total_all.xlsx", "y ~ x", [10], LINE),
        ("xl_total_nolabel_num.xlsx", "y ~ x", [11], LINE),
        ("fred_md.csv", "RPI ~ UNRATE", [2], [2500.554, 0.462]),
        ("qualtrics.csv", "Q2 ~ Q1", [2, 3], [1.536, 0.036]),
    ],
)
def test_rows_that_are_no_observations(name, formula, skip, params):
    guessed, (said,) = fitted(name, formula)
    assert f"Set skip to {skip} to confirm, or to [] to keep" in said
    settled, silence = fitted(name, formula, skip=skip)
    assert not silence
    for results in (guessed, settled):
        assert (results.nobs, results.params.round(3).tolist()) == (8, params)
    assert len(read(name, skip=[])) == 8 + len(skip)


@pytest.mark.parametrize(
    ("name", "formula", "options", "warning", "count", "params"),
    [
        ("pct.csv", "y ~ x", {}, "'1.5%' was read as 1.5", 8, LINE),
        ("xl_dup.xlsx", "y ~ x", {}, "renamed 'sd_1', 'sd_2'", 8, LINE),
        ("xl_merged_dose.xlsx", "y ~ x", {}, None, 8, [-1.525, 4.44]),
        ("st_dota.csv", "y ~ x", {}, None, 5, [-1.559, 2.205]),
        ("stata_v14.dta", "emp ~ xx", {}, "Only some values of 'part'", 7, [0.532, 0.036]),
        ("chf_rep.csv", "y ~ x", {}, "looks numeric", 8, None),
        ("chf_rep.csv", "y ~ C(x)", {}, None, 8, None),
        ("padded_rep.csv", "y ~ x", {}, "write I(x.astype(float))", 8, None),
        ("padded_rep.csv", "y ~ I(x.astype(float))", {}, None, 8, [3.449, 1.361]),
        ("case.csv", "y ~ g", {}, "'control', 'Control'", 8, None),
        ("r_readr_caps.csv", "y ~ g", {}, "Set na_values to 'NA'", 8, None),
        ("r_readr_caps.csv", "y ~ g", {"na_values": -999}, "Set na_values to 'NA'", 8, None),
        ("r_readr_caps.csv", "y ~ g", {"na_values": "NA"}, None, 6, None),
        ("r_readr_caps.csv", "y ~ g", {"text": "g"}, None, 8, None),
        ("dot_label.csv", "y ~ g", {}, "Set na_values to '.'", 8, None),
        ("dot_label.csv", "y ~ g", {"na_values": "."}, None, 6, None),
        ("dose_none.csv", "y ~ C(x)", {}, "Set text to 'x'", 5, None),
        ("dose_none.csv", "y ~ C(x)", {"text": "x"}, None, 8, None),
        ("dose_none.csv", "y ~ C(x)", {"na_values": "None"}, None, 5, None),
        ("lab_first_nd.csv", "pb ~ cd", {"na_values": "ND"}, None, 7, None),
        ("eurostat.tsv", "`2020` ~ `2019`", {"na_values": ["8.1 p", "14.2 p"]}, None, 5, None),
    ],
)
def test_fits(name, formula, options, warning, count, params):
    results, said = fitted(name, formula, **options)
    assert warning in " ".join(said) if warning else not said
    assert results.nobs == count
    assert params is None or results.params.round(3).tolist() == params


@pytest.mark.parametrize(
    ("name", "formula", "shape", "stray"),
    [
        ("lab_first_nd.csv", "pb ~ cd", (8, 3), "ND"),
        ("eurostat.tsv", "`2020` ~ `2019`", (8, 4), "8.1 p"),
    ],
)
def test_strays_are_named(name, formula, shape, stray):
    assert read(name).shape == shape
    with pytest.raises(im.InflumodelsError, match=f"holds '{stray}'.*na_values='{stray}'"):
        fitted(name, formula)


def test_names_below_titles():
    table = read("xl_fred.xlsx")
    assert list(table) == ["observation_date", "UNRATE"]
    assert table["UNRATE"].tolist() == BASE["y"].tolist()


def test_points_of_a_network_stay_apart():
    with pytest.warns(im.InflumodelsWarning, match=r"Set text to \['start', 'end'\]"):
        lines = read("point_ids.csv")
    assert_frame_equal(read("point_ids.csv", text=["start", "end"]), lines)
    heights = im.gls("dh ~ incidence(start, end) - 1", lines, constraints={"1.5": 100}).fit().params
    assert list(heights.index) == ["1.1", "1.2", "1.5", "1.10"]
    assert round(heights["1.1"], 3) == 100.512


@pytest.mark.parametrize("name", ["spss.sav", "sas.sas7bdat", "r.rds", "r_table_escape.txt"])
def test_tables_of_statistical_programs(name):
    table = read(name)
    assert table.shape == (8, 4)
    assert table.iloc[:, 2].tolist() == BASE["y"].tolist()
    assert table.isna().sum().tolist() == [1, 1, 0, 1]


def test_escapes_and_undeclared_encodings():
    assert read("r_table_escape.txt")["g"][0] == '6" pipe'
    with pytest.warns(im.InflumodelsWarning, match="Only some values"):
        assert read("stata_v13.dta")["name"][0] == "Müller"


def test_labelled_codes_are_levels_or_numbers_as_a_model_needs():
    with pytest.warns(im.InflumodelsWarning, match="Only some values"):
        table = read("stata_v14.dta")
    codes = pd.read_stata(SAMPLES / "stata_v14.dta", convert_categoricals=False)
    assert isinstance(table["emp"].dtype, pd.CategoricalDtype)
    assert "emp[T.yes]" in im.gls("yy ~ emp", table).fit().params
    ours, theirs = (im.pca("yy + lik + emp", data).fit().params for data in (table, codes))
    assert ours.equals(theirs)
