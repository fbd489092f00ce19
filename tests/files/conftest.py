import pytest

from influmodels.files import body, cutting, read_table


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Save text or bytes to a file and read it back."""
    folder = tmp_path_factory.mktemp("tables")

    def save_and_read(content, name="table.csv", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return save_and_read


@pytest.fixture(params=["cell by cell", "by shapes"])
def both_ways(request, monkeypatch):
    """Run a test again in the way that large files are read, which must make no difference."""
    if request.param == "by shapes":
        monkeypatch.setattr(body, "SMALL_BYTES", 0)
        monkeypatch.setattr(cutting, "BLOCK_BYTES", 2**16)
