"""The array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Shape (length, channels); float32, or complex64 for IQ. Full scale of an integer format is 1.
Samples: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]


def sample_type(is_complex: bool) -> type[np.float32] | type[np.complex64]:
    return np.complex64 if is_complex else np.float32
