"""Names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Mask: TypeAlias = NDArray[np.int8]
# Structured arrays and their rows: kernels read fields as attributes, which no stub describes.
Records: TypeAlias = Any
Record: TypeAlias = Any

# The values of a Mask.
FREE = -1
OFF = 0
ON = 1

#: What stands in for a divisor of zero.
SMALLEST_DIVISOR = 1e-300
HALF = 0.5


def nearest_status(share_on: Floats) -> Flags:
    """Whether each share of time on is nearer to on than to off."""
    return share_on > HALF
