"""Text files of 500,000 rows and 12 columns, as different programs and people write them."""

import csv

import numpy as np
import pandas as pd

ROWS, COLUMNS = 500_000, 12
NAMES = [f"x{j + 1}" for j in range(COLUMNS)]
SEMICOLONS = {"sep": ";", "decimal": ","}


def table(cells):
    return pd.DataFrame(cells, columns=NAMES)


_rng = np.random.default_rng(0)
normal = table(_rng.standard_normal((ROWS, COLUMNS)))
hundreds = table(_rng.uniform(100, 999, (ROWS, COLUMNS)))
counts = table(_rng.integers(0, 100, (ROWS, COLUMNS)))
short = hundreds.round(2)
named = short.assign(x1=[f"S{row}" for row in range(ROWS)])
mixed = named.assign(
    x2=_rng.choice(["Oslo", "New York", "Zürich, old town"], ROWS),
    x3=np.datetime64("2000-01-01") + _rng.integers(0, 9000, ROWS),
    x4=counts["x4"],
    x5=short["x5"].mask(counts["x5"] < 10),
    x6=counts["x6"] < 50,
)


def text(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def spelt(form, count, values=None):
    values = short * 99 if values is None else values
    return short.assign(**{name: values[name].map(form) for name in NAMES[:count]})


def answers(*words):
    return counts.map(lambda count: words[count % len(words)])


def in_brackets(value):
    return f"({-value:.2f})" if value < 0 else f"{value:.2f}"


def sign_behind(value):
    return f"{-value:.2f}-" if value < 0 else f"{value:.2f}"


def french(value):
    return f"{value:,.2f}".replace(",", " ")


def with_one(stray):
    censored = short.astype({"x5": object})
    censored.loc[ROWS // 2, "x5"] = stray
    return text(censored)


def with_total():
    total = ",".join(["Total", *(f"{value:.2f}" for value in short.sum()[1:])])
    return f"{text(short)}{total}\n\nSource: the lab\n"


def with_subtotals(size):
    sums = named[NAMES[1:]].groupby(named.index // size).sum().round(2).assign(x1="Subtotal")
    return text(pd.concat([named, sums.set_axis((sums.index + 1) * size - 0.5)]).sort_index())


# By group and name: a function that gives the file, and what pandas has to be told of it.
KINDS = {
    "numbers": {
        "17 digits": (lambda: text(normal), {}),
        "four decimals, of either sign": (lambda: text(normal.round(4)), {}),
        "exponents": (lambda: text(normal, float_format="%.6e"), {}),
        "all like 123.456": (lambda: text(hundreds, float_format="%.3f"), {}),
        "all like 123.456, tabs": (
            lambda: text(hundreds, float_format="%.3f", sep="\t"),
            {"sep": "\t"},
        ),
        "small whole numbers": (lambda: text(counts), {}),
        "whole numbers of 15 digits": (lambda: text((hundreds * 1e12).astype(int)), {}),
        "dummies": (lambda: text(counts // 90), {}),
        "ratings with gaps": (lambda: text(answers(*"12345").mask(normal > 2)), {}),
        "nine in ten cells empty": (lambda: text(short.mask(counts < 90)), {}),
    },
    "marks": {
        "decimal commas": (lambda: text(short, **SEMICOLONS), SEMICOLONS),
        "all like 12,345.67": (lambda: text(spelt("{:,.2f}".format, 12)), {"thousands": ","}),
        "all like 12 345,67": (
            lambda: text(spelt(french, 12), sep=";").replace(".", ","),
            {**SEMICOLONS, "thousands": " "},
        ),
        "two columns like $12,345.67": (lambda: text(spelt("${:,.2f}".format, 2)), {}),
        "two columns like (123.45)": (lambda: text(spelt(in_brackets, 2, normal * 100)), {}),
        "two columns like 123.45-": (lambda: text(spelt(sign_behind, 2, normal * 100)), {}),
        "all like (123.45)": (lambda: text(spelt(in_brackets, 12, normal * 100)), {}),
    },
    "strays": {
        "one <0.05": (lambda: with_one("<0.05"), {}),
        "one decimal comma": (lambda: with_one("1,5"), {}),
        "<0.05 in every column": (lambda: text(short.mask(counts < 2), na_rep="<0.05"), {}),
        "#DIV/0! in every column": (lambda: text(short.mask(normal > 3), na_rep="#DIV/0!"), {}),
        "<0.05 in every column of 17 digits": (
            lambda: text(normal.mask(counts < 2), na_rep="<0.05"),
            {},
        ),
    },
    "labels": {
        "labels, dates and gaps": (lambda: text(mixed, na_rep="NA"), {}),
        "all in quotes, CRLF": (
            lambda: text(mixed, quoting=csv.QUOTE_ALL).replace("\n", "\r\n"),
            {},
        ),
        "line breaks in cells": (lambda: text(mixed).replace(", old", ",\nold"), {}),
        "all words": (lambda: text(answers("agree", "disagree", "neutral", "NA")), {}),
        "all truth values": (lambda: text(counts < 50), {}),
        "a column like 007": (lambda: text(spelt("{:07.0f}".format, 1)), {}),
        "a column of 20 digits": (lambda: text(spelt(lambda x: f"{x * 1e15:.0f}", 1)), {}),
        "a column like 1.1 to 5000.100": (
            lambda: text(short.assign(x1=[f"{r // 100 + 1}.{r % 100 + 1}" for r in range(ROWS)])),
            {},
        ),
    },
    "layout": {
        "blanks between fields": (lambda: text(short, sep=" "), {"sep": r"\s+"}),
        "aligned columns": (
            lambda: text(short.map("{:9.2f}".format).add_prefix("      ")).replace(",", ""),
            {"sep": r"\s+"},
        ),
        "an empty line after each": (lambda: text(short).replace("\n", "\n\n"), {}),
        "two returns before each line feed": (lambda: text(short).replace("\n", "\r\r\n"), {}),
        "cp1252": (lambda: text(mixed).encode("cp1252"), {"encoding": "cp1252"}),
        "UTF-16": (lambda: text(mixed).encode("utf-16"), {"encoding": "utf-16"}),
    },
    "summaries": {
        "a total and a note": (with_total, {}),
        "50 subtotals": (lambda: with_subtotals(10_000), {}),
        "5,000 subtotals": (lambda: with_subtotals(100), {}),
    },
}
