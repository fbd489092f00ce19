import pytest
from cases import CASES


@pytest.fixture(params=CASES, ids=lambda case: case.name)
def case(request):
    return request.param


@pytest.fixture(params=[case for case in CASES if case.smooth], ids=lambda case: case.name)
def smooth_case(request):
    return request.param
