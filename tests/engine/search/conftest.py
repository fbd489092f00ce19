import pytest

from influmodels.engine.search import strategy


@pytest.fixture(scope="module")
def always_branch():
    """Send even the problems that a test can enumerate through the bounds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strategy, "_FEW_SETS", 0)
        yield
