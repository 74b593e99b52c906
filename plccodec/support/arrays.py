"""The array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

#: Shape (length, channels); float32, or complex64 for IQ. Full scale of an integer format is 1.
#: Lossless coding of a source with more than 24 bits takes float64 or complex128 instead.
Samples: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]


def sample_type(is_complex: bool, is_wide: bool = False) -> type[np.inexact[Any]]:
    if is_wide:
        return np.complex128 if is_complex else np.float64
    return np.complex64 if is_complex else np.float32


def real_values(samples: Samples) -> Floats:
    """All the samples in one row, with I before Q."""
    return np.ravel(samples).view(samples.real.dtype)
