"""Iterated MINQUE against statsmodels' MixedLM, and what follows from it, at 100,000 rows."""

import numpy as np
import statsmodels.formula.api as smf
from harness import peak_bytes, regression_data, report, seconds

import influmodels as im


def grouped_data(n, groups):
    data, formula = regression_data(n, 3)
    rng = np.random.default_rng(1)
    data["group"], data["day"] = rng.integers(groups, size=n), rng.integers(100, size=n)
    data["tool"] = rng.choice(["gps", "level"], n)
    data["y1"] += rng.standard_normal(groups)[data.group]
    return data, formula


def main():
    data, formula = grouped_data(100_000, 1_000)

    def ours():
        return im.gls(formula, data).fit().minque(random="group", iterate=True)

    def theirs():
        return smf.mixedlm(formula, data, groups="group").fit()

    vc, mixed = ours(), theirs()
    np.testing.assert_allclose(vc.params, [mixed.cov_re.iloc[0, 0], mixed.scale], rtol=1e-2)
    label = "REML, 100,000 rows, 1,000 groups"
    own = seconds(lambda: ours().results.bse)
    report(f"{label}: fit, iteration and refit", own, "s")
    report(f"{label}: against MixedLM", seconds(theirs, 2) / own, "times faster", at_least=2)
    memory = peak_bytes(lambda: ours().results.influence().summary_frame())
    report(f"{label}: memory, with influence", memory / 1e6, "MB", at_most=1000)

    res = im.gls(formula, data, scale=1).fit()
    crossed = seconds(lambda: res.minque(by="tool", random=["group", "day"], iterate=True), 1)
    report("The same, crossed with 100 days, and two error variances", crossed, "s")
    region = res.minque(by="tool", random="group").insensitivity()
    size = seconds(lambda: region.size({"gps": 1.01}))
    report("Exact size of the global test, groups and two error variances", size, "s")


if __name__ == "__main__":
    main()
