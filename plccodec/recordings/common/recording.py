"""An open recording, and the steps that every file type's reader shares."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from plccodec.dsp.pcm import Encoding
from plccodec.errors import RecordingError
from plccodec.recordings.common.inputs import Input
from plccodec.recordings.common.original import Original
from plccodec.source import WIDE_FORMATS, Source
from plccodec.support.arrays import Floats, Samples, sample_type

#: The most real values in a block.
BLOCK_VALUES = 1 << 18
_MOST_NAMED = 20

#: Takes one line for the user.
Report: TypeAlias = Callable[[str], None]


def ignore(message: str) -> None:
    """The `Report` of a caller who does not listen."""


def left_out(name: str, lost: Sequence[str], reason: str = "") -> str:
    """The warning that names what the file `name` loses."""
    names = list(dict.fromkeys(lost))
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{name}: left out {', '.join(names[:_MOST_NAMED])}{more}{reason and '; '}{reason}"


@dataclass(frozen=True)
class Reading:
    """What the caller asks of any reader.

    Attributes:
        warn: Gets a line for each flaw that reading survives.
        wide: Give float64 for a sample format that float32 cannot hold.
        metadata: Whether tags and the like are wanted.
        exact: Whether the file is to come back byte for byte.
        may_round: Even if `wide`, round a 64-bit integer that float64 cannot hold.
        has_rate: Whether the caller gives a rate in place of the file's.
    """

    warn: Report = ignore
    wide: bool = False
    metadata: bool = True
    exact: bool = False
    may_round: bool = False
    has_rate: bool = False

    def leave_out(self, name: str, lost: Sequence[str], reason: str = "") -> None:
        """Warn of the metadata in `lost`, if there is any and it is wanted."""
        if lost and self.metadata:
            self.warn(left_out(name, lost, reason))


@dataclass(frozen=True)
class Recording:
    """A recording that is open for reading.

    Attributes:
        name: What messages call it.
        values: Flat arrays of floats, each a whole number of samples.
        paths: Every file that it reads.
    """

    name: str
    source: Source
    values: Iterator[Floats]
    paths: tuple[Path, ...] = ()
    _original: Original | None = field(default=None, repr=False)

    def blocks(self) -> Iterator[Samples]:
        """Yield the samples, once, in writable arrays of shape (n, channels), with n above 0."""
        count = 0
        for values in self.values:
            block = values.view(sample_type(self.source.is_complex, values.itemsize == 8))
            block = block.reshape(-1, self.source.channels)
            count += len(block)
            yield block
        if self.source.length not in (None, count):
            raise RecordingError(
                f"{self.name}: gave {count} of its {self.source.length} samples; "
                "it is damaged, or changed while being read"
            )


def read_values(
    data: Input,
    spans: Iterable[int | None],
    encoding: Encoding,
    width: int,
    reading: Reading,
    original: Original | None = None,
    *,
    padded: bool = False,
) -> Iterator[Floats]:
    """Decode the samples in `spans`, as they arrive.

    Args:
        spans: Byte counts, None for all the rest. The iterator itself moves `data` between them.
        width: Real values in a sample.
        original: Hears of bytes that the values do not give back.
        padded: One byte may follow the samples to make their size even.
    """
    stride = encoding.size * width
    is_wide = reading.wide and encoding.sample_format in WIDE_FORMATS
    decode = partial(encoding.decode, name=data.name, wide=is_wide, may_round=reading.may_round)
    rest = b""
    total = 0
    for span in spans:
        for piece in data.pieces(span, (BLOCK_VALUES // width) * stride):
            total += len(piece)
            joined = memoryview(rest + piece)
            whole = len(joined) - len(joined) % stride
            rest = bytes(joined[whole:])
            if whole:
                try:
                    values = decode(joined[:whole])
                except RecordingError:
                    yield from _before_refusal(decode, joined[:whole], stride)
                    raise
                if original and encoding.headroom and encoding.encode(values) != joined[:whole]:
                    original.differs("the unused top byte of each 32-bit value is not kept")
                yield values
    if rest and not (padded and rest == b"\0" and total % 2 == 0):
        reading.warn(
            f"{data.name}: ends inside a sample; kept the {total // stride} whole samples, "
            f"and left out the last {len(rest)} of its bytes"
        )


def _before_refusal(
    decode: Callable[[memoryview], Floats], content: memoryview, stride: int
) -> Iterator[Floats]:
    """The samples ahead of the first that `decode` refuses, which a live capture must not lose."""

    def is_refused(last: int) -> bool:
        with suppress(RecordingError):
            decode(content[: (last + 1) * stride])
            return False
        return True

    if good := bisect_left(range(len(content) // stride), True, key=is_refused):
        yield decode(content[: good * stride])


def interleave(block: Samples, is_complex: bool) -> Floats:
    """Return a block as contiguous floats of shape (n, width), with I before Q."""
    is_wide = block.dtype in (np.float64, np.complex128)
    samples = np.ascontiguousarray(block, sample_type(is_complex, is_wide))
    values: Floats = samples.view(sample_type(False, is_wide))
    return values
