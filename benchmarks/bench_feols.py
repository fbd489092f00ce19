"""Fixed effects on a large panel, beside pyfixest."""

import warnings

import numpy as np
import pandas as pd
import pyfixest
from harness import peak_bytes, report, seconds

import influmodels as im

FORMULA = "y ~ x1 + x2 + x3 + x4 + x5 | firm + year"


def panel(firms, years=20, each=10):
    """Each firm is seen in `each` of the years; x1 has a t-value of about 10."""
    rng = np.random.default_rng(0)
    n = firms * each
    firm = np.repeat(np.arange(firms), each)
    year = np.argsort(rng.random((firms, years)), axis=1)[:, :each].ravel()
    level = rng.standard_normal(firms)[firm] + 0.1 * year
    x = rng.standard_normal((n, 5)) + level[:, None]
    y = x @ [10 / np.sqrt(n), 1, -1, 0.5, 0] + level + rng.standard_normal(n)
    columns = {f"x{j + 1}": x[:, j] for j in range(5)}
    return pd.DataFrame({"y": y, **columns, "firm": firm, "year": year})


def fit(data, cov_type="cluster"):
    return im.feols(FORMULA, data).fit(cov_type=cov_type, cov_kwds={"groups": "firm"})


def tasks(data):
    results = fit(data)
    return {
        "fit, clustered errors": (lambda: fit(data).bse, 1),
        "table by row": (lambda: fit(data).influence().summary_frame(), 3),
        "table by firm": (lambda: fit(data).influence(groups="firm").summary_frame(), 3),
        "overturn by row, sign": (lambda: results.influence().overturn("x1"), 30),
        "overturn by row, clustered significance": (
            lambda: results.influence().overturn("x1", "significance"),
            30,
        ),
    }


def at_scale():
    large, small = panel(100_000), panel(10_000)
    theirs = seconds(lambda: pyfixest.feols(FORMULA, large, vcov={"CRV1": "firm"}))
    print(f"pyfixest {pyfixest.__version__} fits 1,000,000 rows in {theirs:.2f} s")
    for (name, (work, most)), (tenth, _) in zip(
        tasks(large).items(), tasks(small).values(), strict=True
    ):
        repeat = 1 if "overturn" in name else 3
        ours, memory = seconds(work, repeat), peak_bytes(work)
        report(f"1,000,000 rows: {name}", ours / theirs, "x pyfixest", at_most=most)
        report("    peak memory", memory / 1e9, "GB", at_most=2)
        report("    time, against a tenth of the rows", ours / seconds(tenth, repeat), "x")
        report("    memory, against a tenth of the rows", memory / peak_bytes(tenth), "x")


def jackknife():
    data = panel(300)
    theirs = seconds(lambda: pyfixest.feols(FORMULA, data, vcov={"CRV3": "firm"}), 1)
    ours = seconds(lambda: fit(data, "cluster-crv3").bse, 7)
    report("300 firms: cluster jackknife", theirs / ours, "x as fast", at_least=200)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    at_scale()
    jackknife()
