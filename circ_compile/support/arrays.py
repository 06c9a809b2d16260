"""Short names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bits = NDArray[np.uint8]
Ints = NDArray[np.integer[Any]]
Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
