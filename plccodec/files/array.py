"""A .plc file as an array that decodes only what is sliced."""

import copy
import operator
import os
import shutil
import tempfile
import threading
import warnings
import zlib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from plccodec.codec.decoder import Reader
from plccodec.codec.inputs import PlcFile, opened
from plccodec.codec.inventory import take_inventory
from plccodec.codec.options import DecodeOptions, Method
from plccodec.codec.report import Report, extend, ranges_text
from plccodec.errors import FormatError, PlcError, PlcWarning
from plccodec.files import names
from plccodec.files.damage import name_of, shortcomings
from plccodec.support.arrays import Samples, sample_type
from plccodec.support.streams import is_regular_file, stream_status

#: Positions, in rising order.
_Rows: TypeAlias = range | NDArray[np.intp]
_Ranges: TypeAlias = list[tuple[int, int]]
# A file is known again by this many bytes at each of its ends.
_MARK_BYTES = 4096


class _Placed(NamedTuple):
    start: int
    samples: Samples


class SampleArray:
    """The samples of a .plc file, as a read-only array of shape (length, channels).

    Any NumPy index gives what it would of `decode(file).samples`. Threads may share the array.

    Attributes:
        source: What the samples are.
        report: What has been found so far: in the file's outline, and in the parts that were read.
            A frame counts each time that it is decoded.
    """

    ndim = 2

    def __init__(self, file: PlcFile, options: DecodeOptions, threads: int | None) -> None:
        self._options, self._threads, self._name = options, threads, name_of(file)
        # A stream has one position, so its readers take turns.
        self._turn, self._lock = threading.RLock(), threading.Lock()
        self._last: _Placed | None = None
        self._process = os.getpid()
        with ExitStack() as stack, names.naming(self._name):
            self._file: Path | bytes | BinaryIO | None = _rereadable(file, stack)
            self._origin = 0 if isinstance(self._file, Path | bytes) else self._file.tell()
            with self._stream() as stream:
                self._known = known = take_inventory(stream)
                self._mark = known.size, self._checksum(stream, known.size)
                with Reader(stream, options, threads=threads, _known=known) as reader:
                    self.source = replace(reader.source, length=known.extent)
            self._stack = stack.pop_all()
        self.report = replace(copy.deepcopy(known.report), retunes=reader.report.retunes)
        self.shape = known.extent, self.source.channels
        self.dtype = np.dtype(sample_type(self.source.is_complex, known.summary.engine.is_wide))
        for line in shortcomings(known.summary, self.report):
            warnings.warn(f"{self._name}: {line}", PlcWarning, stacklevel=3)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def nbytes(self) -> int:
        """What all of it would take in memory."""
        return self.size * self.dtype.itemsize

    def close(self) -> None:
        """A stream that was given stays open."""
        self._file = self._last = None
        self._stack.close()

    def __enter__(self) -> "SampleArray":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"SampleArray({self._name!r}, shape={self.shape}, dtype={self.dtype})"

    def __reduce__(self) -> tuple[Any, ...]:
        if not isinstance(self._file, Path | bytes):
            raise TypeError("only an open array with a path, or of bytes, can be pickled")
        return SampleArray, (self._file, self._options, self._threads), {"_mark": self._mark}

    def __dask_tokenize__(self) -> object:
        """A file that was written anew must not pass for its former self."""
        if isinstance(self._file, Path):
            return str(self._file), self._file.stat().st_mtime_ns, repr(self._options)
        return os.urandom(16)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Samples:
        if copy is False:
            raise ValueError("the samples have to be decoded, which makes a copy")
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Any:
        keys = list(key) if isinstance(key, tuple) else [key]
        at = _row_key(keys)
        rows: _Rows = range(len(self))
        if at is not None:
            rows, keys[at] = _rows(keys[at], len(self))
        samples = np.empty((len(rows), self.shape[1]), self.dtype)
        with names.naming(self._name):
            self._fill(samples, rows)
        with self._lock:
            damage = [each for each in self.report.damage if _among(rows, *each)]
        if damage:
            text = ranges_text(damage, self.source.rate)
            warnings.warn(f"{self._name}: damaged at {text}", PlcWarning, stacklevel=2)
        return samples[tuple(keys)]

    def _fill(self, samples: Samples, rows: _Rows) -> None:
        if self._file is None:
            raise PlcError(f"{self._name}: the array is closed")
        for first, end in _runs(rows, 2 * self._known.summary.engine.segment_length):
            for start, block in self._blocks(first, end):
                place = _among(rows, max(start, first), min(start + len(block), end))
                part = rows[place.start : place.stop]
                samples[place.start : place.stop] = (
                    block[part.start - start :: part.step][: len(part)]
                    if isinstance(part, range)
                    else block[part - start]
                )

    def _blocks(self, first: int, end: int) -> Iterator[_Placed]:
        """They go on to a segment's end, and the last is kept for a slice that follows closely."""
        if (last := self._last) and last.start <= first < last.start + len(last.samples):
            yield last
            first = last.start + len(last.samples)
        if first >= end:
            return
        end = min(end + -end % self._known.summary.engine.segment_length, len(self))
        # At a rate of 1 the seconds are samples, whatever the file's own rate.
        options, known = replace(self._options, start=first, duration=end - first), self._known
        with self._stream() as stream:
            size, checksum = self._mark
            if self._checksum(stream, size) != checksum:
                raise FormatError("the file has changed since it was opened; open it again")
            with Reader(stream, options, rate=1, threads=self._threads, _known=known) as reader:
                for samples in reader.blocks():
                    yield (last := _Placed(first, samples))
                    first += len(samples)
        if first != end:
            raise FormatError(
                "the file has changed since it was opened, or holds far fewer samples than its "
                "header says; `plc test` shows what is missing"
            )
        with self._lock:
            _add(self.report, reader.report)
        self._last = last

    def _checksum(self, stream: BinaryIO, size: int) -> int:
        """Of both ends of the first `size` bytes, so a capture may grow. It rewinds the stream."""
        checksum = 0
        for start in (0, max(size - _MARK_BYTES, 0)):
            stream.seek(self._origin + start)
            checksum = zlib.crc32(stream.read(min(size, _MARK_BYTES)), checksum)
        stream.seek(self._origin)
        return checksum

    @contextmanager
    def _stream(self) -> Iterator[BinaryIO]:
        """At the file's start. A path is opened anew, so forked processes share no position."""
        assert self._file is not None
        if os.getpid() != self._process and stream_status(self._file):
            raise PlcError(f"{self._name}: processes cannot share a stream; open it by its path")
        with opened(self._file) as stream, self._turn if stream is self._file else ExitStack():
            stream.seek(self._origin)
            yield stream


def open(
    file: PlcFile,
    *,
    ec: bool = False,
    ec_method: Method = "auto",
    refine: bool = True,
    refit: bool = False,
    threads: int | None = None,
) -> SampleArray:
    """Open a .plc file, by its path, bytes or stream, as an array that decodes what is sliced.

    A slice with damage in it gives a `PlcWarning`. A pipe is first copied to a temporary file.
    `DecodeOptions` explains the options.

    >>> import plccodec
    >>> with plccodec.open(plccodec.encode(np.sin(0.1 * np.arange(50_000)), 8000)) as samples:
    ...     samples.shape, samples[16_000:24_000, 0].shape
    ((50000, 1), (8000,))
    """
    return SampleArray(file, DecodeOptions(ec, ec_method, refine, refit), threads)


def _rereadable(file: PlcFile, stack: ExitStack) -> Path | bytes | BinaryIO:
    if isinstance(file, bytes | bytearray | memoryview):
        return bytes(file)
    with opened(file) as stream:
        if is_regular_file(stream):
            return Path(file).absolute() if isinstance(file, str | os.PathLike) else stream
        spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(stream, spool)
    spool.seek(0)
    return spool


def _row_key(keys: list[Any]) -> int | None:
    """Which part of an index selects rows, unless all of them are needed."""
    axes = [
        0 if each is None or each is ... else np.ndim(each) if _is_mask(each) else 1
        for each in keys
    ]
    for at, each in enumerate(keys):
        if axes[at] or (each is ... and sum(axes) < 2):
            return at if axes[at] == 1 else None
    return None


def _is_mask(key: Any) -> bool:
    return np.asarray(key).dtype == bool


def _rows(key: Any, length: int) -> tuple[_Rows, Any]:
    """The rows that a key needs, and the key that picks the same from those alone."""
    if isinstance(key, slice):
        rows, sign = range(length)[key], -1 if operator.index(key.step or 1) < 0 else 1
        return rows[::sign], slice(None, None, sign)
    index = np.asarray(key)
    if index.dtype == bool:
        if len(index) != length:
            raise IndexError(f"a mask of {len(index)} values for {length} samples")
        index = np.flatnonzero(index)
    if index.size and index.dtype.kind not in "iu":
        raise IndexError(
            "an index must be an integer, a slice, or an array of integers or booleans"
        )
    if index.size and not -length <= int(index.min()) <= int(index.max()) < length:
        raise IndexError(f"an index is out of bounds for {length} samples")
    unique, inverse = np.unique(index.astype(np.intp) % max(length, 1), return_inverse=True)
    return unique, inverse.reshape(index.shape) if index.ndim else 0


def _runs(rows: _Rows, gap: int) -> _Ranges:
    """Ranges that cover the rows, and pass over each gap that is longer than this."""
    if not len(rows):
        return []
    if isinstance(rows, range) and rows.step <= gap:
        return [(rows[0], rows[-1] + 1)]
    runs = np.split(np.asarray(rows), np.flatnonzero(np.diff(rows) > gap) + 1)
    return [(int(run[0]), int(run[-1]) + 1) for run in runs]


def _among(rows: _Rows, start: int, end: int) -> range:
    """Where in `rows` those from `start` to `end` stand."""
    return range(bisect_left(rows, start), bisect_left(rows, end))


def _add(total: Report, part: Report) -> None:
    """Take over what only decoding finds."""
    for health, count in part.frames.items():
        total.frames[health] += count
    total.flips += part.flips
    total.changed += part.changed
    total.damage = _union(total.damage + part.damage)
    total.fallback = _union(total.fallback + part.fallback)
    total.seams = sorted({*total.seams, *part.seams})


def _union(ranges: _Ranges) -> _Ranges:
    union: _Ranges = []
    for start, end in sorted(ranges):
        extend(union, start, max(end, union[-1][1] if union else 0))
    return union
