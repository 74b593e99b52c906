"""The depths of one track or two, as an rANS code and plain bits: `kernels/lossless_code.c`."""

import numpy as np
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.errors import FormatError
from plccodec.support.packing import Fields, counted

# The bytes that the kernel may read past the end of a damaged payload.
_SPARE = 272


def pack(depths: NDArray[np.uint32], is_complex: bool) -> bytes:
    is_stereo = depths.shape[1] == 2 and not is_complex
    even = np.append(depths, np.uint32(0)) if depths.size % 2 else depths
    room = np.zeros(kernels.call("lossless_code", "room_for", even.size), np.uint8)
    out, ends = np.empty(6 * even.size + 32, np.uint8), np.zeros(2, np.int64)
    kernels.call("lossless_code", "pack", even, even.size, is_stereo, room, out, ends)
    return counted(out[ends[1] :].tobytes()) + counted(out[: ends[0]].tobytes())


def read(fields: Fields, shape: tuple[int, int], is_complex: bool) -> NDArray[np.uint32]:
    is_stereo, count = shape[1] == 2 and not is_complex, shape[0] * shape[1]
    even = np.empty(count + count % 2, np.uint32)
    room = np.zeros(kernels.call("lossless_code", "room_for", 0), np.uint8)
    code, plain = fields.counted(), fields.counted()
    streams = b"".join([code, plain, bytes(_SPARE)]), len(code), len(plain)
    if not kernels.call("lossless_code", "unpack", even, even.size, is_stereo, room, *streams):
        raise FormatError("a lossless payload's code does not end with its samples")
    return even[:count].reshape(shape)
