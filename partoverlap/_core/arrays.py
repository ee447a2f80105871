"""Array types for annotations."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# One value for each study of a batch, or a single value that broadcasts over them.
ArrayOrFloat: TypeAlias = NDArray[Any] | float


def triangular_factor(matrix: Array) -> Array:
    """Return R of the QR decomposition, which has the same cross-products as `matrix`."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
