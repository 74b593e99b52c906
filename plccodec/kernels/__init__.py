"""The binding to the C kernels. Each C file here is one library; a call releases the GIL.

`PLC_SIMD` in the environment names a narrower path than the widest, and `PLC_KERNELS` a folder of
libraries built another way, as with sanitizers.
"""

import ctypes
import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

from plccodec.errors import OptionError, PlcError

_PATHS = ("portable", "avx2", "avx512")
# Any buffer is large enough to be seen as this.
_NOTHING = ctypes.c_char * 0


@cache
def _library(name: str) -> ctypes.CDLL:
    folder = Path(os.environ.get("PLC_KERNELS") or Path(__file__).parent)
    path = folder / f"lib{name}.{'dll' if sys.platform == 'win32' else 'so'}"
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise PlcError(f"cannot load the C kernels ({error}); install the package again") from None


@cache
def simd_paths() -> tuple[str, ...]:
    """The paths that this machine can run, narrowest first."""
    return _PATHS[: _library("cpu").plc_widest_simd() + 1]


def simd_path() -> str:
    """The path in use."""
    path = os.environ.get("PLC_SIMD") or simd_paths()[-1]
    if path not in simd_paths():
        raise OptionError(f"PLC_SIMD is {path!r}; this machine runs {', '.join(simd_paths())}")
    return path


@cache
def _function(library: str, kernel: str) -> Any:
    function = getattr(_library(library), f"plc_{kernel}")
    function.restype = ctypes.c_int64
    return function


def _argument(value: Any) -> Any:
    if isinstance(value, int):
        return ctypes.c_int64(value)
    if value is None or isinstance(value, bytes):
        return value
    if isinstance(value, bytearray):
        return ctypes.byref(_NOTHING.from_buffer(value))
    flags = value.flags
    if flags.carray and value.ndim:  # it is writable too, which allows a quicker way
        return ctypes.byref(_NOTHING.from_buffer(value))
    if not (value.ndim and flags.c_contiguous and flags.aligned):
        raise TypeError("a kernel takes Python integers and contiguous, aligned arrays")
    return ctypes.c_void_p(value.ctypes.data)


def call(library: str, kernel: str, *arguments: Any) -> int:
    """Run `plc_<kernel>` of `<library>.c` on integers, None, bytes, bytearrays and NumPy arrays.

    The caller answers for each buffer's type and size.
    """
    path = ctypes.c_int64(_PATHS.index(simd_path()))
    return int(_function(library, kernel)(path, *map(_argument, arguments)))
