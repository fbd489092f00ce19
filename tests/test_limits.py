"""Under a memory cap, work that cannot fit is refused with its size, and the rest still runs."""

import json
import subprocess
import sys

import pytest

SCRIPT = """
import json, resource
import numpy as np, pandas as pd, psutil, scipy.sparse
import influmodels as im

n = 1_000_000
rng = np.random.default_rng(0)
data = pd.DataFrame({"x": rng.normal(size=n), "y": rng.normal(size=n), "id": np.arange(n) // 10})
few = data[::10].assign(name=lambda d: "n" + d.id.astype(str), to=lambda d: d.id + 1)
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
influence = im.gls("y ~ x", data).fit().influence()
band = scipy.sparse.diags([0.2, 1.0, 0.2], [-1, 0, 1], shape=(n, n))
wide = rng.normal(size=(5, 20_000))
requests = {
    "factor": lambda: im.gls("y ~ C(id)", few),
    "text factor": lambda: im.gls("y ~ name", few),
    "interaction": lambda: im.gls("y ~ C(id % 100) * C(id // 1000)", few),
    "network": lambda: im.gls("y ~ incidence(id, to) - 1", few),
    "sparse covariance": lambda: im.gls("y ~ x", data, sigma=band),
    "dense covariance": lambda: im.gls("y ~ x", data, sigma=np.broadcast_to(0.5, (n, n))),
    "all pairs": lambda: influence.subsets(2, top=None),
    "all interactions": lambda: influence.interaction("x", "empirical", top=None),
    "wide derivatives": lambda: im.PCA(wide).fit().influence().local(),
    "top pairs": lambda: bool(influence.subsets(2)["exact"].all()),
    "diagonal covariance": lambda: im.gls("y ~ x", data, sigma=scipy.sparse.eye(n)).fit().nobs,
    "wide deletion": lambda: len(im.PCA(wide).fit().influence().summary_frame()),
    "curvature": lambda: influence.curvature("x").directions.shape,
}
answers = {}
for name, request in requests.items():
    try:
        answers[name] = request()
    except im.InflumodelsError as error:
        answers[name] = str(error)
print(json.dumps(answers))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_under_a_cap_of_one_gigabyte():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    answers = json.loads(run.stdout)
    refusals = {
        "factor": ("'id', with 100,000 levels", "coarsen"),
        "text factor": ("'name', with 100,000 levels", "coarsen"),
        "interaction": ("10,000 columns", "coarsen"),
        "network": ("100,001 points", "in parts"),
        "sparse covariance": ("1,000,000 rows", "Pass variances"),
        "dense covariance": ("1,000,000 rows", "Pass variances"),
        "all pairs": ("499,999,500,000", "top"),
        "all interactions": ("499,999,500,000", "top"),
        "wide derivatives": ("20,000 columns", "deletion"),
    }
    for name, phrases in refusals.items():
        for phrase in ("would need about", *phrases):
            assert phrase in answers[name], name
    assert answers["top pairs"] is True
    assert answers["diagonal covariance"] == 1_000_000
    assert answers["wide deletion"] == 5
    assert answers["curvature"] == [1_000_000, 2]


def test_importing_loads_nothing_heavy():
    code = "import sys; from influmodels import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "statsmodels", "scipy.stats", "joblib", "jinja2"} & set(loaded)
