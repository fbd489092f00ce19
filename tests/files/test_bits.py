"""Work on packed flags gives what a loop over the bytes gives."""

import re
from itertools import accumulate
from operator import xor

import numpy as np
import pytest
from hypothesis import given, strategies as st

from influmodels.files import bits, decoding, dull
from influmodels.files.blocks import Layout, regular_block

FLAGS = st.lists(st.booleans(), max_size=300) | st.sets(st.integers(0, 999), max_size=20).map(
    lambda chosen: [place in chosen for place in range(1000)]
)


def packed(flags):
    return bits.packed(np.array(flags, dtype=bool))


@given(FLAGS, st.integers(1, 8))
def test_flags_are_carried_from_word_to_word(flags, by):
    size = len(flags)
    odd = bits.unpacked(bits.odd_so_far(packed(flags)), size)
    assert odd.tolist() == list(accumulate(flags, xor))
    moved = bits.unpacked(bits.following(packed(flags), first=True, by=by), size)
    assert moved.tolist() == [True, *[False] * (by - 1), *flags][:size]


@given(FLAGS, st.integers(1, 9))
def test_flags_are_counted_and_found(flags, step):
    words, places = packed(flags), np.flatnonzero(flags)
    assert bits.count(words) == sum(flags)
    assert bits.are_set(words, np.arange(len(flags))).tolist() == flags
    assert bits.count_before(words, np.arange(len(flags) + 1)).tolist() == [0, *accumulate(flags)]
    assert bits.all_places(words).tolist() == places.tolist()
    numbers = np.arange(len(places))[::step].repeat(2)
    assert bits.some_places(words, numbers).tolist() == places[numbers].tolist()


def test_flags_are_counted_without_numpy_2(monkeypatch):
    monkeypatch.delattr(np, "bitwise_count", raising=False)
    flags = np.append(np.random.default_rng(0).random(1000) < 0.5, [True] * 200)
    assert bits.count(packed(flags)) == flags.sum()


@given(st.lists(st.sampled_from([b"a" * 31, b"\xc3", b"\xa9", b"\xc3\xa9", b"\xc1", b"\xcb"])))
def test_latin_text_is_utf8_just_if_python_decodes_it(parts):
    data = b"".join(parts)
    valid = data.decode(errors="ignore").encode() == data
    assert decoding._is_composed_utf8(data, 0) == valid


CELLS = st.text("0019..--e ", max_size=5) | st.from_regex(
    r"[0-9]{13,18}(\.[0-9]{0,20}){0,2}", fullmatch=True
)


@pytest.mark.parametrize(
    ("sample", "passed_over"),
    [
        (["7"], r"0|[1-9][0-9]{0,14}|"),
        (["1.5", "ND"], r"-?[0-9]+(\.[0-9]+)?|\.[0-9]+|"),
        (["", "", "", "1.5"], ""),
    ],
    ids=["whole numbers", "numbers beside a word", "gaps"],
)
@given(st.lists(CELLS, min_size=1, max_size=40))
def test_just_the_dull_cells_are_passed_over(sample, passed_over, cells):
    cells = cells + [""] * 600
    data = "".join(f"{cell},{cell}\n" for cell in cells).encode()
    found = dull.dullness(sample, dull.Options())
    telling = dull.telling_cells(
        regular_block(memoryview(data), 0, Layout(",", 2, 2)), 2, {0: found, 1: found}
    )
    assert telling.tolist() == [[not re.fullmatch(passed_over, cell)] * 2 for cell in cells]
