"""Under a memory cap, work that cannot fit is refused with its size, and the rest still runs."""

import json
import subprocess
import sys

import psutil
import pytest
from cases import DATA

import influmodels as im
from influmodels._limits import cgroup_room, require_memory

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


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts all of it as data")
def test_a_limit_on_the_data_segment_is_seen(monkeypatch):
    import resource

    caps = {resource.RLIMIT_DATA: psutil.Process().memory_info().data + 10**8}
    monkeypatch.setattr(
        resource, "getrlimit", lambda kind: [caps.get(kind, resource.RLIM_INFINITY)]
    )
    with pytest.raises(im.InflumodelsError, match=r"200 MB of memory, and (9.|10.) MB"):
        require_memory(2e8, "This", "")


@pytest.mark.parametrize(
    ("line", "folder", "limit", "held", "unlimited"),
    [
        ("0::", "", "memory.max", "anon", "max"),
        ("5:cpu:/other\n4:memory:", "memory", "memory.limit_in_bytes", "total_rss", str(2**63)),
    ],
)
def test_the_limit_of_a_parent_cgroup_is_seen(tmp_path, line, folder, limit, held, unlimited):
    job = tmp_path / folder / "slurm" / "job_7"
    (job / "step_0").mkdir(parents=True)
    (job / "step_0" / limit).write_text(f"{unlimited}\n")
    (job / limit).write_text("1000\n")
    (tmp_path / "own").write_text(f"{line}/slurm/job_7/step_0\n")
    assert min(cgroup_room(tmp_path / "own", tmp_path, 100)) == 900
    (job / "memory.stat").write_text(f"file 600\n{held} 300\n")
    assert min(cgroup_room(tmp_path / "own", tmp_path, 100)) == 700


def test_a_simulation_has_a_limit():
    with pytest.raises(im.InflumodelsError, match="at most 1,000,000"):
        im.gls("y ~ a", DATA).fit().influence().limit(draws=10**11)


def test_importing_loads_nothing_heavy():
    code = "import sys; from influmodels import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "statsmodels", "scipy.stats", "joblib", "jinja2"} & set(loaded)
