"""Decodes a squelched file with the original's own noise put back, so that it can be compared."""

from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from plccodec.codec.seams import fade_from
from plccodec.codec.signals import segments
from plccodec.engines.protocol import Plain, Request
from plccodec.errors import FormatError, RecordingError
from plccodec.support.arrays import Samples, sample_type


class Versions(NamedTuple):
    """One segment.

    Attributes:
        played: As a decoder gives it, with made-up noise.
        kept: With silence in place of that noise.
        restored: With the original's noise in its place.
    """

    original: Samples
    played: Samples
    kept: Samples
    restored: Samples


def versions(stream: BinaryIO, original: Iterable[Samples]) -> Iterator[Versions]:
    """A segment that is lost or damaged counts as silence."""
    window, done, tail = _Window(original), 0, None
    for summary, start, coded in segments(stream):
        engine, end, source = summary.engine, start + coded.length, summary.source
        if not coded.intact:
            continue
        if done < start:
            yield from _lost(window.take(done, start))
            done, tail = start, None
        first = max(start - engine.margin, 0)
        wide = window.take(first, end + engine.margin)
        own = wide[start - first : end - first]
        if len(own) < coded.length or own.shape[1] * (1 + np.iscomplexobj(own)) != source.width:
            raise RecordingError(
                "the original is shorter than the .plc file, or has another number of channels"
            )
        real = np.ascontiguousarray(wide).view(wide.real.dtype).astype(np.float32)
        x = real.view(sample_type(source.is_complex))
        plain = Plain(x[start - first : end - first], 0, 0, x[: start - first], x[end - first :])
        try:
            requests = Request(), Request(refine=False), Request(refine=False, original=plain)
            played, kept, restored = (engine.decode(coded, each) for each in requests)
        except FormatError:
            continue
        whole = fade_from(tail, restored.samples)
        own = np.ascontiguousarray(own).view(np.result_type(whole, own.real.dtype))
        yield Versions(own, played.samples, kept.samples, whole)
        done, tail = end, restored.tail
        window.forget(end - engine.margin)
    while len(rest := window.take(done, done + 2**17)):
        yield from _lost(rest)
        done += len(rest)
        window.forget(done)


def _lost(original: Samples) -> Iterator[Versions]:
    if len(original):
        silence = np.zeros_like(original)
        yield Versions(original, silence, silence, silence)


class _Window:
    """Any stretch of a stream of blocks, from where it was last told to forget."""

    def __init__(self, blocks: Iterable[Samples]) -> None:
        self._blocks, self._first = iter(blocks), 0
        self._held: Samples = next(self._blocks, np.zeros((0, 1)))

    def take(self, start: int, end: int) -> Samples:
        while (
            self._first + len(self._held) < end and (block := next(self._blocks, None)) is not None
        ):
            self._held = np.concatenate([self._held, block])
        return self._held[max(start - self._first, 0) : end - self._first]

    def forget(self, before: int) -> None:
        count = min(max(before - self._first, 0), len(self._held))
        self._held, self._first = self._held[count:], self._first + count
