"""Speed and memory of the outlier tests."""

import numpy as np
import pandas as pd
from harness import peak_bytes, regression_data, report, seconds

import influmodels as im


def every_row(predictors, responses):
    frame, formula = regression_data(1_000_000, predictors, responses)
    model = im.gls if responses == 1 else im.mvols
    fits = []
    fitting = seconds(lambda: fits.append(model(formula, frame).fit()))
    # Each test gets a fresh fit, which has nothing cached.
    testing = seconds(lambda: fits.pop().outlier_test())
    name = f"outlier_test, 1,000,000 rows, {predictors} predictors, {responses} response(s)"
    report(name, testing, "s")
    report("  over the time of the fit", testing / fitting, "times", at_most=2)


def many_outliers():
    frame, formula = regression_data(100_000, 10)
    frame.loc[:199, "y1"] += 12
    fit = im.gls(formula, frame).fit()
    removed = fit.snoop().rows
    assert set(range(200)) <= set(removed)
    report(f"snoop, 100,000 rows, 200 outliers ({len(removed)} removed)", seconds(fit.snoop), "s")


def network(points=2000, lines=6000, blunders=20):
    rng = np.random.default_rng(0)
    start = np.arange(lines) % points
    end = (start + np.where(np.arange(lines) < points, 1, rng.integers(2, 50, lines))) % points
    heights, sd = rng.uniform(0, 500, points), rng.uniform(0.0005, 0.002, lines)
    dh = heights[end] - heights[start] + sd * rng.standard_normal(lines)
    wrong = rng.choice(lines, blunders, replace=False)
    dh[wrong] += 0.05
    frame = pd.DataFrame({"start": start, "end": end, "dh": dh, "variance": sd**2})
    options = {"sigma": "variance", "constraints": {0: heights[0]}, "scale": 1}

    def adjust():
        return im.gls("dh ~ incidence(start, end) - 1", frame, **options).fit()

    def whole_job():
        fit = adjust()
        fit.global_test()
        fit.outlier_test()
        found = fit.snoop()
        assert set(wrong) <= set(found.rows).union(*found.inseparable)
        fit.suspect_test(found.rows)

    fit = adjust()
    report(f"levelling, {points:,} points and {lines:,} lines: fit", seconds(adjust, 1), "s")
    report("  outlier_test", seconds(fit.outlier_test, 1), "s")
    report(f"  snoop with {blunders} blunders, and its final fit", seconds(fit.snoop, 1), "s")
    report("  memory of the fit and all four tests", peak_bytes(whole_job) / 1e9, "GB", at_most=2)


def main():
    for predictors, responses in ((2, 1), (10, 1), (10, 3)):
        every_row(predictors, responses)
    many_outliers()
    network()


if __name__ == "__main__":
    main()
