"""Summary rows among tens of thousands of others."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from influmodels._errors import InflumodelsWarning

ROWS = 60_000


@pytest.fixture
def table(either_storage):
    figures = np.random.default_rng(0).integers(100, 9999, (ROWS, 2))
    return pd.DataFrame(
        {"id": [f"S{row}" for row in range(ROWS)], "x": figures[:, 0] / 100, "n": figures[:, 1]}
    )


def with_rows(table, rows, after):
    rows = rows.set_axis(np.asarray(after) - 0.5)
    return pd.concat([table, rows]).sort_index().to_csv(index=False)


def subtotals(table, size, how):
    return table.groupby(table.index // size)[["x", "n"]].agg(how).round(2)


@pytest.fixture(params=["with Arrow", "without"])
def either_storage(request):
    with pd.option_context(
        "mode.string_storage", "pyarrow" if "Arrow" in request.param else "python"
    ):
        yield


@pytest.mark.parametrize("size", [20, 5000])
@pytest.mark.parametrize(("label", "how"), [("Subtotal", "sum"), ("Mean of group", "mean")])
def test_every_group_loses_its_summary(read, table, size, label, how):
    rows = subtotals(table, size, how).assign(id=label)
    with pytest.warns(
        InflumodelsWarning, match=f"and {len(rows) - 8:,} more .'{label}'. were taken"
    ):
        found = read(with_rows(table, rows, (rows.index + 1) * size))
    assert_frame_equal(found, table)


def test_a_wrong_subtotal_among_thousands_is_kept_and_named(read, table):
    rows = subtotals(table, 20, "sum").assign(id="Subtotal")
    rows.loc[1000, ["x", "n"]] *= 2
    with pytest.warns(InflumodelsWarning) as said:
        found = read(with_rows(table, rows, (rows.index + 1) * 20))
    assert found.index[found["id"] == "Subtotal"].tolist() == [1001 * 20]
    assert f"Line {1 + 1001 * 21} ('Subtotal') was kept" in str(said[-1].message)


@pytest.mark.parametrize("rows", [4000, ROWS])
def test_a_total_halfway_down(read, table, rows):
    total = subtotals(table[: rows // 2], ROWS, "sum").assign(id="Total")
    with pytest.warns(InflumodelsWarning, match=f"Line {rows // 2 + 2} .'Total'. was taken"):
        found = read(with_rows(table[:rows], total, [rows // 2]))
    assert_frame_equal(found, table[:rows])


def test_infinite_figures_raise_no_warning_of_numpy(read, table):
    table = table[:600].assign(x=lambda frame: frame["x"].mask(frame.index == 500, np.inf))
    rows = subtotals(table, 20, "sum").assign(id="Total")
    with pytest.warns(InflumodelsWarning, match="and 22 more"):
        assert_frame_equal(read(with_rows(table, rows, (rows.index + 1) * 20)), table)


def test_total_as_the_level_of_a_factor_stays(read, table):
    levels = table.assign(id=np.random.default_rng(0).choice(["men", "women", "total"], ROWS))
    assert_frame_equal(read(levels.to_csv(index=False)), levels)


def test_those_who_always_tick_the_middle_box_are_observations(read):
    rng = np.random.default_rng(0)
    answers = pd.DataFrame(rng.integers(1, 6, (ROWS, 8)), columns=list("abcdefgh"))
    answers.iloc[::3000] = 3
    answers = answers.mask(rng.random(answers.shape) < 0.05)
    assert_frame_equal(read(answers.astype("Int64").to_csv(index=False)), answers)
