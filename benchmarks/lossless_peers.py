"""The lossless codecs that plc is measured beside. Each is given the recording's own sample type.

FLAC and WavPack take I and Q as two channels. Every file is decoded again, and must be exact.
"""

import lzma
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from shutil import which
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plccodec import Source
from plccodec.recordings import open_recording
from plccodec.support.arrays import Floats, real_values

#: Shape (length, tracks); signed integers or floats.
Stored = NDArray[Any]

FLAC = "flac -s -f --force-raw-format --endian=little"
_TYPES = {"u8": "i1", "i8": "i1", "i16": "<i2", "f32": "<f4"}


class Original(NamedTuple):
    path: Path
    source: Source
    values: Floats

    @property
    def stored(self) -> Stored:
        whole = self.values / (self.source.unit or 1)
        return whole.astype(_TYPES[self.source.sample_format]).reshape(-1, self.source.width)


def originals(folder: Path) -> Iterator[Original]:
    """The recordings in a folder. If it is named `iq`, pairs of channels are I and Q."""
    for path in sorted(folder.glob("*")):
        if path.suffix != ".sigmf-meta":
            with open_recording(path, iq=folder.name == "iq") as recording:
                source, samples = recording.source, np.concatenate(list(recording.blocks()))
            if source.sample_format in _TYPES:
                yield Original(path, source, real_values(samples))
            else:
                print(f"skipped {path.name}: its samples are {source.sample_format}")


def is_installed(name: str, need: str) -> bool:
    """Says so if it is not. `need` is a program or a Python module."""
    if not (is_there := bool(which(need) or find_spec(need))):
        print(f"skipped {name}: {need} is not installed")
    return is_there


def _piped(line: str, data: bytes) -> bytes:
    return subprocess.run(line.split(), input=data, capture_output=True, check=True).stdout


def flac(stored: Stored) -> tuple[int, bytes]:
    line, shape = (
        f"{FLAC} --sign=signed",
        f"--channels={stored.shape[1]} --bps={8 * stored.itemsize}",
    )
    options = "-8 --no-padding --no-seektable --sample-rate=48000"
    data = _piped(f"{line} {shape} {options} -c -", stored.tobytes())
    return len(data), _piped(f"{line} -d -c -", data)


def wavpack(stored: Stored, options: str) -> tuple[int, bytes]:
    kind = f"{8 * stored.itemsize}{'f' if stored.dtype.kind == 'f' else 's'}"
    line = f"wavpack -q -y {options} --raw-pcm=48000,{kind},{stored.shape[1]} -i - -o -"
    data = _piped(line, stored.tobytes())
    back = np.frombuffer(_piped("wvunpack -q --raw - -o -", data), np.uint8)
    # It writes 8-bit samples unsigned, however they came.
    return len(data), (back ^ 128 if stored.itemsize == 1 else back).tobytes()


def xz(stored: Stored) -> tuple[int, bytes]:
    data = lzma.compress(stored.tobytes(), preset=9 | lzma.PRESET_EXTREME)
    return len(data), lzma.decompress(data)


def pcodec(stored: Stored) -> tuple[int, bytes]:
    """At its highest level, with the tracks interleaved or one by one, whichever is smaller."""
    from pcodec import ChunkConfig, standalone

    config = ChunkConfig(compression_level=12, enable_8_bit=True)
    ways = [
        [standalone.simple_compress(np.ascontiguousarray(each), config) for each in sequences]
        for sequences in ([stored.ravel()], stored.T)
    ]
    files = min(ways, key=lambda files: sum(map(len, files)))
    back = np.stack([standalone.simple_decompress(each) for each in files], axis=1)
    return sum(map(len, files)), back.tobytes()


#: By name: what it needs, and what gives its size and its decoded bytes.
PEERS: dict[str, tuple[str, Callable[[Stored], tuple[int, bytes]]]] = {
    "flac -8": ("flac", flac),
    "wavpack -hh": ("wavpack", partial(wavpack, options="-hh")),
    "wavpack -hh -x6": ("wavpack", partial(wavpack, options="-hh -x6")),
    "xz -9e": ("lzma", xz),
    "Pcodec": ("pcodec", pcodec),
}


def size(name: str, original: Original) -> int:
    stored = original.stored
    count, back = PEERS[name][1](stored)
    if back != stored.tobytes():
        sys.exit(f"{original.path} does not come back exactly from {name}")
    return count
