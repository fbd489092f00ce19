import os
from importlib import import_module
from pathlib import Path

# Two test workers on two cores: threaded BLAS would only make them wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure():
    """A model's folder may add cases to those that the shared tests run on."""
    import cases

    for path in sorted(Path(__file__).parent.glob("models/*/contract_cases.py")):
        cases.CASES.extend(import_module(f"models.{path.parent.name}.{path.stem}").CASES)
