"""Array aliases shared by every layer."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The names tell the reader the dtype; NumPy's stubs lose it in most arithmetic.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
