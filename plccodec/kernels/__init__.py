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


def _argument(value: Any) -> Any:
    if isinstance(value, int):
        return ctypes.c_int64(value)
    if value is None or isinstance(value, bytes):
        return value
    if isinstance(value, bytearray):
        return (ctypes.c_char * len(value)).from_buffer(value)
    if not (value.ndim and value.flags.c_contiguous and value.flags.aligned):
        raise TypeError("a kernel takes Python integers and contiguous, aligned arrays")
    if value.size and value.flags.writeable:  # quicker than the way below
        return ctypes.byref(ctypes.c_char.from_buffer(value))
    return ctypes.c_void_p(value.ctypes.data)


def call(library: str, kernel: str, *arguments: Any) -> int:
    """Run `plc_<kernel>` of `<library>.c` on integers, None, bytes, bytearrays and NumPy arrays.

    The caller answers for each buffer's type and size.
    """
    function = getattr(_library(library), f"plc_{kernel}")
    function.restype = ctypes.c_int64
    return int(function(*map(_argument, (_PATHS.index(simd_path()), *arguments))))
