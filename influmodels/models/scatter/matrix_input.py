"""Tell a correlation or covariance matrix from a table of observations."""

from collections.abc import Iterator

import numpy as np

from influmodels._errors import InflumodelsError
from influmodels._types import Floats
from influmodels.data.sample import Sample


def refuse_matrix(sample: Sample) -> None:
    for block in _square_blocks(sample):
        if _is_covariance(block):
            kind = "correlation" if np.allclose(np.diag(block), 1) else "covariance"
            raise InflumodelsError(
                f"The data are a symmetric {len(block)} × {len(block)} table that looks like a "
                f"{kind} matrix. Pass the observations, one in each row: influence needs the rows."
            )


def _square_blocks(sample: Sample) -> Iterator[Floats]:
    """The fit's own columns, and the matrices of which a formula may have picked a few."""
    rows, columns = sample.source.shape
    if len(sample.x) == sample.x.shape[1]:
        yield sample.x
    if rows > 2 * columns:
        return
    numbers = sample.source.select_dtypes("number", exclude=["complex", "timedelta"])
    if numbers.shape[1] == rows:
        yield numbers.to_numpy(dtype=float, na_value=np.nan)
    elif numbers.index.is_unique and numbers.columns.is_unique:
        # Printed matrices often have further lines or columns, for the means and s.d.
        both = [name for name in numbers if isinstance(name, str) and name in numbers.index]
        if len(both) > 2:
            yield numbers.loc[both, both].to_numpy(dtype=float, na_value=np.nan)


def _is_covariance(block: Floats) -> bool:
    """One triangle may be blank. An identity matrix is more likely to be indicators."""
    block = np.where(np.isnan(block), block.T, block)
    if not (np.isfinite(block).all() and (np.diag(block) > 0).all()):
        return False
    sd = np.sqrt(np.diag(block))
    scaled = block / sd / sd[:, None]
    symmetric = np.abs(scaled - scaled.T).max() < 1e-6
    return bool(symmetric and np.abs(scaled).max() < 1 + 1e-6 and np.tril(scaled, -1).any())
