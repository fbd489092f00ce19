"""Data of other makes: rows without labels, categories and large integers."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import influmodels as im

RNG = np.random.default_rng(11)
SORTED = (
    pd.DataFrame(RNG.normal(size=(24, 2)), columns=["x", "y"])
    .assign(w=RNG.uniform(0.2, 1, 24), g=np.arange(24) % 4)
    .sort_values("x")
)
SORTED["y"] = (SORTED.y + 3 * SORTED.x + SORTED.g).mask(SORTED.index == 3)
COLUMNS = {name: SORTED[name].to_numpy() for name in ("x", "y")}
DESIGN = np.column_stack([np.ones(24), SORTED.x])
SIGMA = pd.DataFrame(np.diag(SORTED.w) + 0.05, SORTED.index, SORTED.index)
USES = {
    "weights": lambda fit, d: fit(weights=d["w"]).fit().params,
    "subset": lambda fit, d: fit(subset=d["g"] > 0).fit().params,
    "sigma": lambda fit, d: fit(sigma=d["w"]).fit().params,
    "matrix": lambda fit, d: fit(sigma=d["sigma"]).fit().params,
    "groups": lambda fit, d: (
        pickle.loads(pickle.dumps(fit().fit())).influence(groups=d["g"]).changes()
    ),
    "cluster": lambda fit, d: fit().fit(cov_type="cluster", cov_kwds={"groups": d["g"]}).bse,
    "random": lambda fit, d: fit().fit().minque(random=d["g"]).params,
    "prediction": lambda fit, d: fit().fit().get_prediction(weights=d["w"]).se_obs,
}
MODELS = {
    "arrays": lambda **options: im.GLS(COLUMNS["y"], DESIGN, **options),
    "mapping": lambda **options: im.gls("y ~ x", COLUMNS, **options),
    "polars": lambda **options: im.gls("y ~ x", pl.DataFrame(COLUMNS), **options),
    "arrow": lambda **options: im.gls("y ~ x", pa.table(COLUMNS), **options),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("use", USES)
def test_a_series_goes_by_position_where_the_data_have_no_labels(model, use):
    given = {"w": SORTED.w, "g": SORTED.g, "sigma": SIGMA}
    expected = USES[use](MODELS[model], {name: value.to_numpy() for name, value in given.items()})
    with pytest.warns(im.InflumodelsWarning, match="goes by position"):
        assert_allclose(USES[use](MODELS[model], given), expected)
    named = {name: value.rename(index=str) for name, value in given.items()}
    assert_allclose(USES[use](MODELS[model], named), expected)


def test_sd_variables_dictionaries_and_other_lengths():
    w = SORTED.w
    expected = im.tls("y ~ x + w", SORTED, sd={"y": "w"}, exact="w").fit().params
    with pytest.warns(im.InflumodelsWarning, match="goes by position"):
        assert_allclose(im.tls("y ~ x + w", COLUMNS, sd={"y": w}, exact="w").fit().params, expected)
    by_key = im.gls("y ~ x", COLUMNS, weights=w.to_dict()).fit().params
    assert_allclose(by_key, im.gls("y ~ x", COLUMNS, weights=w.sort_index()).fit().params)
    labelled = im.gls("y ~ x", dict(SORTED.items()), weights=w.sort_index()).fit().params
    assert_allclose(labelled, im.gls("y ~ x", SORTED, weights="w").fit().params)
    with pytest.raises(im.InflumodelsError, match="each of the 20 rows, not 24"):
        im.GLS(COLUMNS["y"][:20], DESIGN[:20], weights=w)


LEVELS = ["2", "10", "1"]
CELLS = ["10", "1", "2", "2", "1", "10", "1", "2"]
Y = RNG.normal(size=8)


def arrow_makes(column):
    table = pa.table({"o": column, "y": Y})
    return [table, table.to_pandas(types_mapper=pd.ArrowDtype), {"o": column, "y": Y}]


def polars_makes(dtype):
    frame = pl.DataFrame({"o": pl.Series(CELLS, dtype=dtype), "y": Y})
    return [frame, frame.to_dict()]


@pytest.mark.parametrize("right", ["o", "C(o, Poly)"])
@pytest.mark.parametrize("ordered", [True, False])
def test_categories_are_read_as_pandas_own(right, ordered, monkeypatch):
    factor = pd.Categorical(CELLS, LEVELS if ordered else None, ordered)
    expected = im.gls(f"y ~ {right}", pd.DataFrame({"o": factor, "y": Y})).fit().params
    arrow = pa.array(factor) if ordered else pa.array(CELLS).dictionary_encode()
    makes = arrow_makes(arrow) + polars_makes(pl.Enum(LEVELS) if ordered else pl.Categorical)
    for kind in (pl.DataFrame, pl.Series):
        monkeypatch.setattr(kind, "to_pandas", lambda _: __import__("no_pyarrow"))
    for data in makes:
        pd.testing.assert_series_equal(im.gls(f"y ~ {right}", data).fit().params, expected)


IDS = [2**60 + j for j in (1, 2, 3, 1, 2, 3, 1)] + [None]


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"o": pd.array(IDS, "Int64"), "y": Y}),
        pd.DataFrame({"o": pd.array([v and v * 9 - 8 * (v % 4) for v in IDS], "UInt64"), "y": Y}),
        {"o": IDS, "y": Y},
        {"o": np.ma.masked_equal([v or 0 for v in IDS], 0), "y": Y},
        pl.DataFrame({"o": IDS, "y": Y}),
        *arrow_makes(pa.array(IDS)),
    ],
)
@pytest.mark.filterwarnings("ignore:The estimated variance")
def test_large_identifiers_stay_apart(data):
    small = pd.DataFrame({"o": [v and v % 4 for v in IDS], "y": Y})
    for right in ("C(o)", "factor(o)", "y.groupby(o).transform('mean')"):
        res = im.gls(f"y ~ {right}", data).fit()
        assert_allclose(res.fittedvalues, im.gls(f"y ~ {right}", small).fit().fittedvalues)
        assert_allclose(res.predict(data)[:7], res.fittedvalues)
    assert len(res.influence(groups="o").summary_frame()) == 3
    ours, theirs = (im.gls("y ~ 1", d).fit().minque(random="o").params for d in (data, small))
    assert_allclose(ours, theirs)


def test_large_identifiers_in_a_parquet_file(tmp_path):
    pl.DataFrame({"o": IDS, "y": Y}).write_parquet(tmp_path / "ids.parquet")
    assert im.read_table(tmp_path / "ids.parquet").o[:7].tolist() == IDS[:7]


def test_a_large_identifier_is_compared_exactly():
    model = im.gls(f"y ~ I(o == {IDS[0]})", {"o": IDS, "y": Y})
    assert model.exog[:, 1].tolist() == [1, 0, 0, 1, 0, 0, 1]


def test_a_lazy_frame_is_named_with_what_to_do():
    with pytest.raises(im.InflumodelsError, match=r"not a Dask DataFrame.*\.compute\(\)"):
        im.gls("y ~ x", dd.from_pandas(SORTED, npartitions=2))
    with pytest.raises(im.InflumodelsError, match=r"not a Polars LazyFrame.*\.collect\(\)"):
        im.pca(".", pl.LazyFrame(COLUMNS))


def test_minque_drops_and_counts_a_row_without_a_label():
    data = SORTED.assign(g=SORTED.g.mask(SORTED.index == 8))
    res, rest = (im.gls("y ~ x", d).fit() for d in (data, data.drop(8)))
    expected = rest.minque(random="g", components={"residual": "w"}, iterate=True)
    for given in (data, data.drop(3)):  # all rows, or those of the fit
        variances = {"residual": np.diag(given.w)}
        found = res.minque(random=given.g.tolist(), components=variances, iterate=True)
        assert_allclose(found.params, expected.params)
    assert_allclose(found.results.params, expected.results.params)
    assert ("Dropped as missing", 2) in res.minque(random="g").summary().facts
