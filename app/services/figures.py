"""Arrays as an answer's figures, none of which may be infinite."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpu_kernels.arrays import Floats

from ..errors import NumericalError


def nullable(figures: ArrayLike) -> Any:
    """As lists of floats, with None for NaN. Adding zero turns -0.0 into 0.0."""
    array = np.asarray(figures, float) + 0.0
    if np.isfinite(array).all():
        return array.tolist()
    if np.isinf(array).any():
        raise NumericalError("a figure overflowed")
    return np.where(np.isnan(array), np.array(None), array).tolist()


def finite(figures: Floats) -> Any:
    """As lists of floats, for rows that nothing validates and that have no place for a null."""
    if not np.isfinite(figures).all():
        raise NumericalError("a figure overflowed")
    return figures.tolist()
