"""The shortcuts for large files give what a look at every cell gives."""

import csv
import io
import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest

from influmodels._errors import InflumodelsError, InflumodelsWarning
from influmodels.files import body, columns, cutting, dull, reader, shapes
from influmodels.files.blocks import Layout, regular_block

ROWS = 1500


@pytest.fixture
def as_if_large(monkeypatch):
    """From its call on, a file of a few pages takes the paths of one of many megabytes."""

    def switch():
        monkeypatch.setattr(body, "SMALL_BYTES", 0)
        monkeypatch.setattr(body, "block_size", lambda *_: 2**13)
        monkeypatch.setattr(cutting, "BLOCK_BYTES", 2**13)
        monkeypatch.setattr(reader, "_PART_BYTES", 2**11)
        monkeypatch.setattr(dull, "_LOOK_AHEAD", 2**10)
        monkeypatch.setattr(shapes, "_COUNTED_ROWS", 5)
        monkeypatch.setattr(columns, "_LONG", ROWS // 2)

    return switch


def outcome(read, content, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return read(content, **options), len(said)


def assert_read_alike(read, as_if_large, content, **options):
    small, expected = outcome(read, content, **options)
    as_if_large()
    large, said = outcome(read, content, **options)
    pd.testing.assert_frame_equal(large, small, check_exact=True)
    assert said == expected


def written(rows, **options):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **options}).writerows([["x", "y", "z"], *rows])
    return text.getvalue()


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
def test_an_odd_cell_far_down_is_read_as_in_a_small_file(read, as_if_large, late, place, marks):
    rng = np.random.default_rng(0)
    numbers = zip(*rng.uniform(2, 90, (3, ROWS)), strict=True)
    rows = [[f"{x:.6f}", f"{1000 * y:,.2f}", f"{z:.0f}"] for x, y, z in numbers]
    rows[-500][place] = late
    text = written(rows, delimiter="\t").translate(str.maketrans(".,", marks))
    assert_read_alike(read, as_if_large, text, decimal=marks[0])


KINDS = {
    "counts": lambda x: f"{abs(x):.0f}",
    "censored": lambda x: f"{x:.2f}" if abs(x) > 100 else "<0.05",
    "sparse": lambda x: f"{x:.1f}" if x > 2000 else "",
    "sign behind": lambda x: f"{x:,.2f}" if x > 0 else f"{-x:,.2f}-",
    "spaced": lambda x: f"{x:,.2f}".replace(",", " "),
    "labels": lambda x: f"S{x:.0f}",
    "truth values": lambda x: "TRUE" if x > 0 else "FALSE",
    "answers": lambda x: "yes" if x > 0 else "no" if x < -500 else "NA",
}
LATE = [" ", "N/A", ".", "007", "5.0", "1.2.3", "5-", "$5", "ND\xa0", "1e5", "-999", "9" * 17]


@pytest.mark.parametrize("late", LATE)
@pytest.mark.parametrize("kind", KINDS)
def test_an_odd_cell_among_many_dull_ones(read, as_if_large, kind, late):
    values = np.random.default_rng(0).normal(0, 2000, (ROWS, 3))
    rows = [list(map(KINDS[kind], row)) for row in values]
    rows[-400][1] = late
    assert_read_alike(read, as_if_large, written(rows), decimal=".", na_values=-999)


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_decimal_commas_beside_words_and_signs(read, as_if_large, quoting):
    values = np.random.default_rng(0).normal(0, 2000, ROWS).round(2)
    kinds = "{:.2f}".format, KINDS["censored"], KINDS["sign behind"]
    rows = [[kind(value) for kind in kinds] for value in values]
    text = written(rows, delimiter=";", quoting=quoting).translate(str.maketrans(".,", ",."))
    assert_read_alike(read, as_if_large, text)
    table = read(text)
    assert table["x"].tolist() == table["z"].tolist() == values.tolist()


@pytest.mark.parametrize("end", ["\r\n", "\r\r\n", "\n\n", "\r", "\n\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_line_ends_and_accents_in_every_block(read, as_if_large, end, encoding):
    rows = [[f"Zürich,\n{row}", row, row % 7 + 0.5] for row in range(ROWS)]
    text = written(rows, lineterminator=end)
    late = len(text) - 500
    as_if_large()
    for content in (text, text[:late] + unicodedata.normalize("NFD", text[late:])):
        assert read(content.encode(encoding)).to_numpy().tolist() == rows


@pytest.mark.parametrize("line", ["7,8", '"7,8,9'])
def test_a_broken_line_in_a_late_block_is_named(read, as_if_large, line):
    lines = written([[row, 2, 3] for row in range(3 * ROWS)]).replace("\n", "\n\n").split("\n")
    lines[8000] = line
    as_if_large()
    with pytest.raises(InflumodelsError, match="line 8001 "):
        read("\n".join(lines))


def test_a_file_that_is_replaced_while_it_is_read_is_read_again(as_if_large, monkeypatch, tmp_path):
    path, assembled = tmp_path / "table.csv", reader.assembled
    path.write_text(written([[row, 2, 3] for row in range(ROWS)]))

    def after_a_change(*arguments):
        path.write_text("a\n1\n2\n")
        return assembled(*arguments)

    as_if_large()
    monkeypatch.setattr(reader, "assembled", after_a_change)
    assert reader.read_table(path).to_dict("list") == {"a": [1, 2]}


@pytest.mark.parametrize(
    ("first", "last", "kind"),
    [(10**19, "5", "O"), (2**53 + 1, "5", "i"), (2**53 + 1, "", "O"), (10**15, "", "f")],
)
def test_long_identifiers_keep_every_digit(read, as_if_large, first, last, kind):
    rows = [[first + 2 * row, "a", 1.5] for row in range(ROWS)] + [[last, "a", 1.5]]
    assert_read_alike(read, as_if_large, written(rows))
    column = read(written(rows))["x"]
    assert column.dtype.kind == kind
    assert list(map(int, column[:ROWS])) == [row[0] for row in rows[:ROWS]]


def test_long_identifiers_are_numbers_if_their_only_gap_was_a_blank_row(read, as_if_large):
    rows = [[2**53 + row, "a", 1.5] for row in range(ROWS)]
    as_if_large()
    assert read(written([*rows[:900], ["", "", ""], *rows[900:]])).to_numpy().tolist() == rows


def test_a_column_that_only_begins_with_numbers_keeps_its_labels(read):
    regions = ["1" if row < 400 else ["NA", "EU", "US"][row % 3] for row in range(40_000)]
    with pytest.warns(InflumodelsWarning, match="'NA' in the text column 'z' was kept"):
        table = read(written([row % 97, row % 89, region] for row, region in enumerate(regions)))
    assert table["z"].tolist() == regions


@pytest.mark.parametrize("code", [-(2**63), 10**16 - 1])
def test_a_long_code_for_a_gap_is_no_identifier(read, as_if_large, code):
    rows = [[{7: code, 8: ""}.get(row % 50, row % 97), row, "a"] for row in range(ROWS)]
    assert_read_alike(read, as_if_large, written(rows), na_values=code)


@pytest.mark.parametrize("stray", ["5", "ND"])
@pytest.mark.parametrize("code", ["9,999", "9999", "1.000"])
def test_a_code_for_a_gap_is_read_with_the_decimal_mark_of_the_file(read, as_if_large, code, stray):
    cells = ["9,999", "9.999", "1,000", "1.000", "2,5", "-1.234,5"]
    rows = [[cells[row % 6], row, "a"] for row in range(ROWS)] + [[stray, 0, "a"]]
    text = written(rows, delimiter=";").replace("9.999", "9.999" if "," in code else "9999")
    assert_read_alike(read, as_if_large, text, na_values=code)
    gaps = read(text, na_values=code)["x"][:6].isna()
    assert np.flatnonzero(gaps).tolist() == [{"9,999": 0, "9999": 1, "1.000": 3}[code]]


@pytest.mark.parametrize("code", ["(1)", "$0", "1,000"])
def test_a_code_for_a_gap_does_not_take_other_spellings_with_it(read, as_if_large, code):
    rows = [[[code, "-1", "0", "1000", "2.5"][row % 5], row, "a"] for row in range(ROWS)]
    assert_read_alike(read, as_if_large, written(rows), na_values=code)
    assert read(written(rows), na_values=code).count().tolist() == [ROWS * 4 // 5, ROWS, ROWS]


def test_in_text_a_code_for_a_gap_is_matched_as_typed(read, as_if_large):
    rows = [[["5", "5.0", "5.0 ", "7", "ND"][row % 5], row + 9, "a"] for row in range(ROWS)]
    assert_read_alike(read, as_if_large, written(rows), na_values="5.0")
    assert set(read(written(rows), na_values="5.0")["x"].dropna()) == {"5", "7", "ND"}


def test_a_sign_behind_a_padded_number_beside_a_word(read, as_if_large):
    rows = [[f"\xa0{row}-" if row != 900 else "ND", row, "a"] for row in range(1, ROWS)]
    assert_read_alike(read, as_if_large, written(rows))


@pytest.mark.parametrize("usual", ["POINT (12, 345)", "7"])
def test_a_very_long_cell(read, usual):
    cells = ["1 2, " * 40_000 if row == 20_000 else usual for row in range(40_000)]
    table = read(written([row, cell, "a"] for row, cell in enumerate(cells)))
    assert table["y"].tolist() == [cell.strip() for cell in cells]


def test_points_stay_apart_in_a_column_that_has_fewer_than_its_partner(read):
    starts = [f"{line}.{point}" for line in range(1, 301) for point in range(1, 31)]
    ends = [point for point in starts if not point.endswith((".1", ".2", ".3"))][:7000]
    rows = [[starts[row % 9000], ends[row % 7000], "a"] for row in range(40_000)]
    with pytest.warns(InflumodelsWarning, match="in 'x', 'y' were kept apart"):
        assert read(written(rows)).to_numpy().tolist() == rows


@pytest.mark.parametrize("place", ["among the rows", "in a total", "beside a total"])
def test_another_currency_leaves_a_column_as_typed_unless_its_row_goes(read, as_if_large, place):
    cents = np.random.default_rng(0).integers(100, 10**6, (ROWS, 2))
    rows = [[f"S{row}", f"${x / 100:,.2f}", n] for row, (x, n) in enumerate(cents)]
    if place != "in a total":
        rows[900][1] = "€5.50"
    if place != "among the rows":
        symbol = "€" if place == "in a total" else "$"
        rows.append(["Total", f"{symbol}{cents[:, 0].sum() / 100:,.2f}", cents[:, 1].sum()])
    assert_read_alike(read, as_if_large, written(rows))
    first = outcome(read, written(rows))[0]["y"][0]
    assert first == (cents[0, 0] / 100 if place == "in a total" else rows[0][1])


def test_a_code_for_a_gap_among_many_points_is_no_reading(read):
    points = [f"{row // 100 + 1}.{row % 100 + 1}" for row in range(30_000)]
    with pytest.warns(InflumodelsWarning, match="in 'x' were kept apart"):
        table = read(written([x, 1, "a"] for x in [*points, "9.0"]), na_values="9.0")
    assert table["x"].dropna().tolist() == points


def test_many_points_stay_apart_and_many_readings_are_numbers(read):
    points = [f"{row // 100 + 1}.{row % 100 + 1}" for row in range(30_000)]
    readings = np.random.default_rng(0).integers(10**5, 2 * 10**5, len(points)) / 1000
    spelt = [f"{x:.3f}" if row < 15_000 else str(x) for row, x in enumerate(readings)]
    rows = zip(points, points[1:] + points[:1], spelt, strict=True)
    with pytest.warns(InflumodelsWarning) as said:
        table = read(written(rows, delimiter="\t"))
    assert table["x"].tolist() == points
    assert table["y"].tolist()[:-1] == points[1:]
    assert table["z"].tolist() == readings.tolist()
    first, second = (str(warning.message) for warning in said)
    assert "in 'x', 'y' were kept apart" in first
    assert "in 'z' were read as one number" in second


def test_a_column_whose_only_word_was_in_a_total_keeps_every_digit(read, both_ways):
    values = np.random.default_rng(0).uniform(1, 900, (ROWS, 3))
    values[7, 0] = np.nan
    total = "Total,{},{}\n".format(*values[:, 1:].sum(axis=0))
    table = pd.DataFrame(values, columns=["x", "y", "z"])
    with pytest.warns(UserWarning, match="Total"):
        found = read(table.to_csv(index=False, lineterminator="\n") + total)
    pd.testing.assert_frame_equal(found, table, check_exact=True)
