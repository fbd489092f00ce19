"""The shortcuts for large files give what a look at every cell gives."""

import warnings
from itertools import accumulate
from operator import xor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from influmodels.files import bits, body, cutting, shapes
from influmodels.files.blocks import Layout, regular_block

ROWS = 1500


@given(st.lists(st.booleans(), max_size=300))
def test_packed_flags_are_carried_from_word_to_word(flags):
    packed, count = bits.packed(np.array(flags, dtype=bool)), len(flags)
    assert bits.unpacked(bits.odd_so_far(packed), count).tolist() == list(accumulate(flags, xor))
    assert bits.unpacked(bits.following(packed, first=True), count + 1).tolist() == [True, *flags]
    assert bits.are_set(packed, np.arange(count)).tolist() == flags
    assert bits.count_before(packed, np.arange(count + 1)).tolist() == [0, *accumulate(flags)]


def test_keys_that_share_a_slot_keep_their_own_codes():
    rng = np.random.default_rng(0)
    keys = rng.choice(rng.integers(2**64, size=200_000, dtype=np.uint64), 400_000)
    codes, firsts = shapes._numbered(keys)
    assert np.array_equal(keys[firsts][codes], keys)
    assert np.array_equal(np.sort(firsts), np.sort(np.unique(keys, return_index=True)[1]))


def keys_of(cells):
    data = "".join(f"{cell}\n" for cell in cells).encode()
    found = shapes.shapes_of(regular_block(memoryview(data), 0, Layout(",", 1, 1)), 1, [0])
    return [found.keys[code] for code in found.codes[:, 0]]


def test_a_shape_has_one_key_whatever_else_its_block_holds():
    cells = ["", "7", "07", "1.10", "1.11", "1234567", "12345678", "123456789012345678", "x" * 40]
    alone = [keys_of([cell])[0] for cell in cells]
    assert len(set(alone)) == len(cells)
    assert keys_of(cells) == alone
    assert keys_of(cells + ["1"] * 100)[: len(cells)] == alone
    assert keys_of(["1.23", "1.20"]) == keys_of(["9.87", "5.50"])


@pytest.mark.parametrize("late", ["1,5", "1,2345", "12,345.6", "$5", "(7)", " 8", "", "<2"])
@pytest.mark.parametrize("place", [0, 1, 2], ids=["measurements", "thousands", "counts"])
@pytest.mark.parametrize("marks", [".,", ",."])
def test_an_odd_cell_far_down_is_read_as_in_a_small_file(read, monkeypatch, late, place, marks):
    rng = np.random.default_rng(0)
    numbers = zip(*rng.uniform(2, 90, (3, ROWS)), strict=True)
    rows = [[f"{x:.6f}", f"{1000 * y:,.2f}", f"{z:.0f}"] for x, y, z in numbers]
    rows[-500][place] = late
    lines = "".join("\t".join(row) + "\n" for row in [["x", "y", "z"], *rows])
    text = lines.translate(str.maketrans(".,", marks))

    def outcome(small_bytes):
        monkeypatch.setattr(body, "SMALL_BYTES", small_bytes)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            return read(text, decimal=marks[0]), len(said)

    monkeypatch.setattr(cutting, "BLOCK_BYTES", 2**14)
    (large, said), (small, expected) = outcome(0), outcome(len(text))
    pd.testing.assert_frame_equal(large, small)
    assert said == expected


def test_a_column_whose_only_word_was_in_a_total_keeps_every_digit(read, both_ways):
    values = np.random.default_rng(0).uniform(1, 900, (ROWS, 3))
    values[7, 0] = np.nan
    total = "Total,{},{}\n".format(*values[:, 1:].sum(axis=0))
    table = pd.DataFrame(values, columns=["x", "y", "z"])
    with pytest.warns(UserWarning, match="Total"):
        found = read(table.to_csv(index=False, lineterminator="\n") + total)
    pd.testing.assert_frame_equal(found, table, check_exact=True)
