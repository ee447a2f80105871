"""Array types for annotations."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# One value for each study of a batch, or a single value that broadcasts over them.
ArrayOrFloat: TypeAlias = NDArray[Any] | float
