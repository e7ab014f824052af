"""Names for the array types that the package passes around."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

# Nested dicts and lists of JSON values and arrays: what can be stored without pickle.
Record: TypeAlias = dict[str, Any]

# Points (n, d) in standard normal space to g (n,); g <= 0 fails.
LimitStateFn: TypeAlias = Callable[[Array], Array]

# The same, with dg/du (n, d), in which a row is NaN where the model gave no usable gradient.
GradientFn: TypeAlias = Callable[[Array], tuple[Array, Array]]
