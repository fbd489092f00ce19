from importlib import import_module
from pathlib import Path

import cases
import pytest

OWN = sorted((Path(__file__).parents[1] / "models").glob("*/contract_cases.py"))
CASES = cases.CASES + [
    case for path in OWN for case in import_module(f"models.{path.parent.name}.{path.stem}").CASES
]


@pytest.fixture(params=CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture(params=[case for case in CASES if case.smooth], ids=lambda case: case.name)
def smooth_case(request):
    return request.param
