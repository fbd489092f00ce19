from importlib import import_module
from pathlib import Path

import pytest
from cases import CASES

OWN = sorted((Path(__file__).parents[1] / "models").glob("*/contract_cases.py"))
for path in OWN:
    CASES.extend(import_module(f"models.{path.parent.name}.{path.stem}").CASES)


@pytest.fixture(params=CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture(params=[case for case in CASES if case.smooth], ids=lambda case: case.name)
def smooth_case(request):
    return request.param
