"""One case for every form of every model, each with its naive counterpart."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import naive
import numpy as np
import pandas as pd

import influmodels as im

N = 24


def make_data(n=N, seed=3):
    rng = np.random.default_rng(seed)
    true = rng.normal(size=(n, 2)) * [3, 2] + [1, -2]
    factors = np.linalg.qr(rng.normal(size=(n, 2)))[0] * np.sqrt(n)
    pattern = np.array([[2.4, 2.1, 2.2, 1.9, 2.0, 1.8], [1.0, 1.1, 0.8, -1.0, -1.2, -0.9]])
    items = factors @ pattern + rng.normal(size=(n, 6)) * 0.7 + 3
    columns = {
        "a": true[:, 0] + rng.normal(size=n) * 0.4,
        "b": true[:, 1] + rng.normal(size=n) * 0.4,
        "y": 1 + true @ [0.8, -1.2] + rng.normal(size=n) * 0.6,
        "z": -1 + true @ [0.6, 0.5] + rng.normal(size=n),
        **{f"v{j + 1}": items[:, j] for j in range(6)},
        "w": rng.uniform(0.5, 2, n),
        "sa": rng.uniform(0.2, 0.6, n),
        "sy": rng.uniform(0.4, 0.9, n),
        "firm": rng.permutation(np.arange(n) % 9 + 1).clip(max=8) * 10,
    }
    return pd.DataFrame(columns, index=pd.Index([f"r{i}" for i in range(n)], name="id"))


DATA = make_data()
SIGMA = pd.DataFrame(
    0.5 ** np.abs(np.subtract.outer(range(N), range(N))) * np.sqrt(np.outer(DATA.w, DATA.w)),
    index=DATA.index,
    columns=DATA.index,
)
RESPONSE_COV = np.array([[1.0, 0.3], [0.3, 2.0]])
ITEMS = [f"v{j + 1}" for j in range(6)]


@dataclass
class Case:
    name: str
    fit: Callable  # data → results
    reference: Callable  # (data, case weights) → flat parameters
    target: str
    scaled: list = field(default_factory=list)  # what `scale` multiplies; none is the whole row
    variables: int = 0  # of PCA and factor analysis
    smooth: bool = True
    linear: bool = False
    exact_mixture: bool = True
    new_rows: Callable = lambda data: data  # with whatever else the model reads

    @cached_property
    def results(self):
        return self.fit(DATA)

    @cached_property
    def full(self):
        return self.reference(DATA, np.ones(N))

    def perturbed(self, w, scheme="weight"):
        data = DATA
        if scheme == "scale" and self.scaled:
            data, w = DATA.assign(**{c: DATA[c] * w for c in self.scaled}), np.ones(N)
        elif scheme == "scale":
            w = w**2
        return self._aligned(self.reference(data, w))

    def without(self, positions):
        rest = DATA.drop(DATA.index[list(positions)])
        return self._aligned(self.reference(rest, np.ones(len(rest))))

    def _aligned(self, params):
        return naive.align(params, self.full, self.variables) if self.variables else params


def design(data):
    return np.column_stack([np.ones(len(data)), data.a, data.b])


def linear_case(name, model, responses, target, lines=None, **options):
    def reference(data, w):
        sigma = None
        if "sigma" in options:
            sigma = SIGMA.loc[data.index, data.index].to_numpy()
            sigma = sigma + np.diag((1 / w - 1) / np.diag(np.linalg.inv(sigma)))
        w = w * data.w.to_numpy() if "weights" in options else w
        constraints = None if lines is None else (np.array(lines)[:, :-1], np.array(lines)[:, -1])
        y = data[responses].to_numpy()
        return naive.linear(design(data), y, w, constraints, options.get("response_cov"), sigma)

    def fit(data):
        return model(f"{' + '.join(responses)} ~ a + b", data, **options).fit()

    return Case(name, fit, reference, target, smooth="sigma" not in options, linear=True)


def tls_case(name, formula, spreads, **options):
    columns = slice(1 if "- 1" in formula else 0, None)

    def reference(data, w):
        w = w * data.w.to_numpy() if "weights" in options else w
        x, y = design(data)[:, columns], data.y.to_numpy()
        if not any(isinstance(s, str) for s in spreads):
            return naive.tls(x, y, w, spreads[columns])
        sd = [data[s] if isinstance(s, str) else np.full(len(y), s) for s in spreads]
        return naive.york(x, y, w, np.column_stack(sd)[:, columns])

    noisy = [name for name, spread in zip("aby", spreads[1:], strict=True) if spread]
    return Case(name, lambda data: im.tls(formula, data, **options).fit(), reference, "a", noisy)


def scatter_case(name, model, kept, target, **options):
    columns = ITEMS if model == "pfa" else ["a", "b", "v1", "v4"]

    def reference(data, w):
        w = w * data.w.to_numpy() if "weights" in options else w
        standardize, ddof = options.get("standardize", True), options.get("ddof", 1)
        matrix = naive.scatter(data[columns].to_numpy(), w, standardize, ddof)
        return getattr(naive, model)(matrix, kept)

    def fit(data):
        count = {"ncomp" if model == "pca" else "n_factor": kept}
        return getattr(im, model)(" + ".join(columns), data, **count, **options).fit()

    exact = options.get("standardize", True) or options.get("ddof") == 0
    return Case(name, fit, reference, target, columns, len(columns), exact_mixture=exact)


ACROSS = [[0, 1, 0, 0, -1, 0, 0.0], [0, 0, 0, 0, 0, 1, 0.5]]
CASES = [
    linear_case("ols", im.gls, ["y"], "a"),
    linear_case(
        "wls-constrained",
        im.gls,
        ["y"],
        "a",
        [[0, 1, 1, -0.5]],
        weights="w",
        constraints="a + b = -0.5",
    ),
    linear_case("gls-correlated", im.gls, ["y"], "b", sigma=SIGMA),
    linear_case("mvols", im.mvols, ["y", "z"], "z.a", weights="w"),
    linear_case(
        "mvols-common",
        im.mvols,
        ["y", "z"],
        "z.a",
        [[1, 0, 1, 0, 0, 0, 0.0], [0, 0, 0, 1, 0, 1, 0]],
        constraints="Intercept + b = 0",
    ),
    linear_case("mvols-across", im.mvols, ["y", "z"], "y.b", ACROSS, constraints="y.a=z.a, z.b=.5"),
    linear_case(
        "mvols-across-known",
        im.mvols,
        ["y", "z"],
        "y.b",
        ACROSS,
        constraints="y.a = z.a, z.b = 0.5",
        response_cov=RESPONSE_COV,
        weights="w",
    ),
    tls_case("tls", "y ~ a + b", [0, 1, 1, 1]),
    tls_case("tls-origin", "y ~ a + b - 1", [0, 1, 1, 1], weights="w"),
    tls_case("tls-deming", "y ~ a + b", [0, 0.4, 0, 2], sd={"a": 0.4, "y": 2}, exact="b"),
    tls_case("tls-exact-response", "y ~ a + b", [0, 1, 1, 0], sd={"y": 0}),
    tls_case(
        "york", "y ~ a + b", [0, "sa", 0.4, "sy"], sd={"a": "sa", "b": 0.4, "y": "sy"}, weights="w"
    ),
    scatter_case("pca", "pca", 2, "loading[a,PC1]"),
    scatter_case("pca-cov", "pca", 4, "eigenvalue[PC2]", standardize=False, weights="w"),
    scatter_case("pca-cov-ddof0", "pca", 1, "loading[b,PC1]", standardize=False, ddof=0),
    scatter_case("pfa", "pfa", 2, "uniqueness[v3]"),
    scatter_case("pfa-cov", "pfa", 2, "loading[v1,F2]", standardize=False, ddof=0, weights="w"),
]


def flat(values):
    return np.asarray(values).ravel(order="F")
