"""Array types for annotations, and two routines of linear algebra."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
# One value for each study of a batch, or a single value that broadcasts over them.
ArrayOrFloat: TypeAlias = NDArray[Any] | float

_BLOCK_SIZE = 2**17


def triangular_factor(matrix: Array) -> Array:
    """Return R of the QR decomposition, which has the same cross-products as `matrix`."""
    n_rows, n_columns = matrix.shape[-2:]
    step = max(_BLOCK_SIZE // n_columns, n_columns)  # in blocks, as numpy copies its argument twice
    triangle = np.linalg.qr(matrix[..., :step, :], mode="r")
    for start in range(step, n_rows, step):
        rows = np.concatenate([triangle, matrix[..., start : start + step, :]], axis=-2)
        triangle = np.linalg.qr(rows, mode="r")
    return np.asarray(triangle)


def safe_norm(values: Array) -> Array:
    """Compute the length along the last axis, even if the squares would overflow or underflow."""
    largest = np.abs(values).max(axis=-1, keepdims=True)
    return largest[..., 0] * np.linalg.norm(values / np.where(largest > 0, largest, 1), axis=-1)
