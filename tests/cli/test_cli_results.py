"""Each option gives what statsmodels, a published figure or the Python call gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import influmodels as im

NETWORK = (
    "gls 'dh ~ incidence(start, end) - 1' levelling_niemeier.csv --label start --label end "
    "--sd sd --scale 1 --constraints '`6` = 67.228'"
)


def column(records, name):
    return {line["row"]: line[name] for line in records}


@pytest.mark.parametrize(("option", "power"), [("--sd", -2), ("--sigma", -1), ("--weights", 1)])
def test_row_variances(run_json, trial, option, power):
    found = run_json(f"gls 'y ~ x' trial.csv {option} s")
    expected = smf.wls("y ~ x", trial, weights=trial.s**power).fit()
    assert found["nobs"] == 24
    for name in ("params", "bse", "tvalues", "pvalues"):
        assert found[name] == approx(getattr(expected, name).to_dict())


def test_robust_errors(run_json, trial):
    model = smf.ols("y ~ x", trial)
    for option, expected in {
        "--cov-type hc3": model.fit(cov_type="HC3"),
        "--cluster site": model.fit(cov_type="cluster", cov_kwds={"groups": trial.site}),
    }.items():
        assert run_json(f"gls 'y ~ x' trial.csv {option}")["bse"] == approx(expected.bse.to_dict())


def test_mvols_has_flat_labels_and_the_published_pairs(run_json):
    found = run_json("mvols 'Y1 + Y2 ~ .' tires.csv --label respondent --subsets 2 --top 2")
    for response in ("Y1", "Y2"):
        alone = smf.ols(f"{response} ~ X1 + X2 + X3 + X4", im.datasets.load("tires")).fit()
        assert [found["params"][f"{response}.{term}"] for term in alone.params.index] == approx(
            list(alone.params)
        )
    assert len(found["params"]) == len(found["bse"]) == 10
    assert [pair["rows"] for pair in found["subsets"]] == [[5, 9], [7, 9]]


@pytest.mark.parametrize(
    ("line", "fit"),
    [
        (
            "tls 'y ~ x + z' trial.csv --exact z --sd x=0.1 --sd y=s --scale 1",
            lambda d: im.tls("y ~ x + z", d, exact="z", sd={"x": 0.1, "y": "s"}, scale=1).fit(),
        ),
        (
            "tls 'y ~ x' trial.csv --sd x=0.1 --sd y=s --corr -0.5",
            lambda d: im.tls("y ~ x", d, sd={"x": 0.1, "y": "s"}, corr=-0.5).fit(),
        ),
        (
            "tls 'y ~ x' trial.csv --sd x=0.1 --cov-type jackknife",
            lambda d: im.tls("y ~ x", d, sd={"x": 0.1}).fit(cov_type="jackknife"),
        ),
        (
            "gls 'y ~ x + z' trial.csv --constraints 'x = z' --constraints 'Intercept = 1' "
            "--sd 2 --scale 1",
            lambda d: im.gls("y ~ x + z", d, constraints="x = z, Intercept = 1", scale=4).fit(),
        ),
        (
            "pca 'x + y + z' trial.csv --ncomp 2 --no-standardize --method robust --kernel box",
            lambda d: im.pca("x + y + z", d, ncomp=2, standardize=False).fit(
                method="robust", kernel="box"
            ),
        ),
        (
            "pfa . state_x77.csv --n-factor 2 --rotate varimax",
            lambda d: im.pfa(".", im.datasets.load("state_x77"), n_factor=2).fit().rotate(),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Heywood case")
def test_model_options(run_json, trial, line, fit):
    found, expected = run_json(line), fit(trial)
    assert found["params"] == approx(expected.params.to_dict())
    if "bse" in found:
        assert found["bse"] == approx(expected.bse.to_dict())
    assert found["influence"][0]["distance"] > 0


def test_network(run, run_json):
    line = f"{NETWORK} --global-test --outlier-test --snoop --suspects 2-3 3-5"
    found = run_json(line)
    assert found["global_test"]["statistic"] == approx(46.08, abs=0.005)
    assert column(found["outlier_test"], "student_resid")["2-3"] == approx(6.13, abs=0.005)
    assert column(found["suspect_test"]["frame"], "outlier") == {"2-3": True, "3-5": False}
    assert (found["snoop"]["rows"], found["snoop"]["results"]["nobs"]) == (["2-3"], 8)
    assert found["pvalues"]["6"] is None
    text = run(f"{line} --subsets 2 --target 2 --top 1").out
    for part in ("Global test", "rejects 3 of 9", "Test of suspects", "Removed 1", "60.721591"):
        assert part in text
    assert run_json(f"{NETWORK} --snoop --alpha 1e-12")["snoop"]["rows"] == []


def test_known_response_covariance_tests_cells(run_json):
    line = "mvols 'Y1 + Y2 ~ X1' tires.csv --response-cov '[[4, 0], [0, 1]]' --scale 1"
    found = run_json(f"{line} --global-test --outlier-test")
    first, second = (smf.ols(f"{y} ~ X1", im.datasets.load("tires")).fit() for y in ("Y1", "Y2"))
    assert found["global_test"]["statistic"] == approx(first.ssr / 4 + second.ssr)
    assert found["outlier_test"][0]["row"] == [1, "Y1"]


def test_overturn_survives_a_refit(run_json, trial):
    line = "gls 'y ~ x + z' trial.csv --label id --overturn z"
    found = run_json(f"{line} --what significance --alpha 0.02")["overturn"]
    before, after = (smf.ols("y ~ x + z", d).fit() for d in (trial, trial.drop(found["rows"])))
    assert found["pvalue"] == approx(after.pvalues["z"])
    assert (before.pvalues["z"] < 0.02) != (after.pvalues["z"] < 0.02)


def test_groups(run_json, trial):
    line = "gls 'y ~ x' trial.csv --groups site --subsets 1 --target x --jobs 1 --time-limit 9"
    found = run_json(line)
    assert list(column(found["influence"], "distance")) == [1, 2, 3, 4, 5, 6]
    best = found["subsets"][0]
    rest = trial[~trial.site.isin(best["rows"])]
    assert best["estimate"] == approx(smf.ols("y ~ x", rest).fit().params["x"])


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ("--by tool --prior a=3", {"by": "tool", "prior": {"a": 3}}),
        ("--random site --iterate", {"random": "site", "iterate": True}),
        ("--random site --random site:tool --label site", {"random": ["site", "site:tool"]}),
    ],
)
@pytest.mark.filterwarnings("ignore:The estimated variance")
def test_variance_components(run_json, trial, options, arguments):
    found = run_json(f"gls 'y ~ x' trial.csv {options}")["variance_components"]
    expected = im.gls("y ~ x", trial).fit().minque(**arguments)
    assert found["params"] == approx(expected.params.to_dict())


def test_the_dot_leaves_out_what_options_name(run_json):
    options = "trial.csv --label id --groups site --sd s --by tool"
    assert list(run_json(f"gls 'y ~ .' {options}")["params"]) == ["Intercept", "x", "z"]
    assert "id" in run_json(f"gls 'y ~ . + id' {options}")["params"]


def test_rows_count_from_one_and_keep_their_number_past_a_gap(run, run_json):
    Path("gap.csv").write_text("Trial\n\nx,y\n1,1\n2,\n3,4\n4,12\n5,5\n6,6\n")
    assert list(column(run_json("gls 'y ~ x' gap.csv")["influence"], "distance")) == [1, 3, 4, 5, 6]
    assert run("gls 'y ~ x' gap.csv").out.startswith("Rows are counted from 1")


@pytest.mark.parametrize(
    ("labels", "typed", "expected"),
    [
        ("1 2 3 4 5 6", "4,2", [4, 2]),
        ("0 1 2 3 4 5", "0 3.0", [0, 3]),
        ("0.5 1 1.5 2 2.5 3", "2 0.50", [2, 0.5]),
        ("001 002 003 004 005 006", "004", ["004"]),
        ('a b c "d,e" f g', "d,e a,b", ["d,e", "a", "b"]),
    ],
)
def test_typed_labels_find_their_rows(run_json, labels, typed, expected):
    rows = zip(labels.split(), range(6), [1, 2, 4, 12, 5, 6], strict=True)
    Path("b.csv").write_text("k,x,y\n" + "".join(f"{k},{x},{y}\n" for k, x, y in rows))
    found = run_json(f"gls 'y ~ x' b.csv --label k --suspects {typed}")
    assert list(column(found["suspect_test"]["frame"], "shift")) == expected


def test_a_files_own_labels_are_kept(run_json, trial):
    trial.rename_axis(None).to_csv("own.csv")
    assert run_json("gls 'y ~ x' own.csv")["influence"][0]["row"] == 101


def test_reading_options(run_json):
    lines = ["a;b", "ř;y", "1;1.000", "2;-999", "3;nd", "4;4.500,5", "5;4.000", "6;7.000"]
    Path("odd.txt").write_text("\n".join(lines), encoding="cp1250")
    found = run_json(
        "gls 'y ~ ř' odd.txt --encoding cp1250 --sep ';' --decimal , --thousands . --header 2 "
        "--na-values -999 --na-values nd"
    )
    assert found["params"]["ř"] == approx(np.polyfit([1, 4, 5, 6], [1e3, 4500.5, 4e3, 7e3], 1)[0])


def test_sheet(run_json, trial):
    with pd.ExcelWriter("book.xlsx") as book:
        trial.to_excel(book, sheet_name="2023")
        trial.head(9).to_excel(book, sheet_name="2024")
    assert run_json("gls 'y ~ x' book.xlsx --sheet 2024")["nobs"] == 9


def test_an_exact_fit_is_still_printed(run, run_json):
    Path("line.csv").write_text("x,y\n1,3\n2,5\n3,7\n4,9\n5,11\n")
    status, out, err = run("gls 'y ~ x' line.csv")
    assert status == 0 and "Intercept" in out and "warning" in err
    found = run_json("gls 'y ~ x' line.csv")
    assert found["params"] == approx({"Intercept": 1, "x": 2}) and found["influence"] is None
    status, out, err = run("gls 'y ~ x' line.csv --subsets 2")
    assert status == 1 and "Intercept" in out and "error" in err
