"""`read_table` against `pandas.read_csv`, on 500,000 rows of 12 columns."""

import csv
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import report, seconds

import influmodels as im

ROWS, COLUMNS = 500_000, 12


def kinds():
    """By name: a function that gives the file's text, and what pandas has to be told of it."""
    rng = np.random.default_rng(0)
    names = [f"x{j + 1}" for j in range(COLUMNS)]
    normal = pd.DataFrame(rng.standard_normal((ROWS, COLUMNS)), columns=names)
    hundreds = pd.DataFrame(rng.uniform(100, 999, (ROWS, COLUMNS)), columns=names)
    counts = pd.DataFrame(rng.integers(0, 100, (ROWS, COLUMNS)), columns=names)
    short = hundreds.round(2)
    mixed = short.assign(
        x1=[f"S{row}" for row in range(ROWS)],
        x2=rng.choice(["Oslo", "New York", "Zürich, old town"], ROWS),
        x3=np.datetime64("2000-01-01") + rng.integers(0, 9000, ROWS),
        x4=counts["x4"],
        x5=short["x5"].mask(counts["x5"] < 10),
        x6=counts["x6"] < 50,
    )
    censored = short.astype({"x5": object})
    censored.loc[ROWS // 2, "x5"] = "<0.05"
    total = ",".join(["Total", *(f"{value:.2f}" for value in short.sum()[1:])])

    def text(frame, **options):
        return frame.to_csv(index=False, lineterminator="\n", **options)

    def spelt(form, count):
        return short.assign(**{name: (short[name] * 99).map(form.format) for name in names[:count]})

    return {
        "17 digits": (lambda: text(normal), {}),
        "four decimals, of either sign": (lambda: text(normal.round(4)), {}),
        "small whole numbers": (lambda: text(counts), {}),
        "all like 123.456": (lambda: text(hundreds, float_format="%.3f"), {}),
        "all like 123.456, tabs": (
            lambda: text(hundreds, float_format="%.3f", sep="\t"),
            {"sep": "\t"},
        ),
        "one <0.05": (lambda: text(censored), {}),
        "<0.05 in every column": (lambda: text(short.mask(counts < 2), na_rep="<0.05"), {}),
        "labels, dates and gaps": (lambda: text(mixed, na_rep="NA"), {}),
        "all in quotes, CRLF": (
            lambda: text(mixed, quoting=csv.QUOTE_ALL).replace("\n", "\r\n"),
            {},
        ),
        "line breaks in cells": (lambda: text(mixed).replace(", old", ",\nold"), {}),
        "decimal commas": (lambda: text(short, sep=";", decimal=","), {"sep": ";", "decimal": ","}),
        "all like 12,345.67": (lambda: text(spelt("{:,.2f}", COLUMNS)), {"thousands": ","}),
        "two columns like $12,345.67": (lambda: text(spelt("${:,.2f}", 2)), {}),
        "a column like 007": (lambda: text(spelt("{:07.0f}", 1)), {}),
        "blanks between fields": (lambda: text(short, sep=" "), {"sep": r"\s+"}),
        "aligned columns": (
            lambda: text(short.map("{:9.2f}".format).add_prefix("      ")).replace(",", ""),
            {"sep": r"\s+"},
        ),
        "a total and a note": (lambda: f"{text(short)}{total}\n\nSource: the lab\n", {}),
    }


def on_one_thread(read):
    """As pandas read every file before version 3.1."""
    with pd.option_context("mode.max_threads", 1):
        read()


def main():
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.txt"
        for name, (text, told) in kinds().items():
            if not all(word in name for word in sys.argv[1:]):
                continue
            path.write_bytes(text().encode())
            # In turns, so that a busy spell slows both.
            peer = partial(pd.read_csv, path, **told)
            readers = peer, partial(on_one_thread, peer), partial(im.read_table, path)
            times = [[seconds(read, 1) for read in readers] for _ in range(7)]
            theirs, serial, ours = np.min(times, axis=0)
            report(f"read_table, {name} ({ours:.2f} s)", ours / theirs, "× pandas", at_most=3)
            report("  against pandas on one thread", ours / serial, "× pandas", at_most=3)


if __name__ == "__main__":
    main()
