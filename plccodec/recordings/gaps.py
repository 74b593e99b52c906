"""Zeroing the NaNs that a recorder writes where it lost samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from plccodec.recordings.common.recording import Recording, Report
from plccodec.support.arrays import Floats

_MOST_LISTED = 10


def with_zeroed_gaps(recording: Recording, warn: Report) -> Recording:
    """The recording with 0 for NaN and infinity. One warning at its end says where they were."""
    return replace(recording, values=_zeroed(recording, warn))


def _zeroed(recording: Recording, warn: Report) -> Iterator[Floats]:
    edges: list[int] = []
    position = gaps = lost = 0
    was_lost = False
    for values in recording.values:
        is_bad = ~np.isfinite(values)
        if was_lost or is_bad.any():
            values[is_bad] = 0
            is_lost = np.asarray(is_bad.reshape(-1, recording.source.width).any(axis=1))
            changes = np.flatnonzero(np.diff(is_lost, prepend=was_lost))
            edges += (position + changes[: 2 * _MOST_LISTED - len(edges)]).tolist()
            gaps += int(is_lost[changes].sum())
            lost += int(is_lost.sum())
            was_lost = bool(is_lost[-1])
        position += len(values) // recording.source.width
        yield values
    if gaps:
        if recording._original:
            recording._original.differences.append("its gaps are zeroed")
        spans = zip(edges[::2], [*edges[1::2], position], strict=False)
        places = [_place(start, end, recording.source.rate) for start, end in spans]
        more = f", and {gaps - len(places):,} more" if gaps > len(places) else ""
        warn(
            f"{recording.name}: zeroed {lost:,} samples that were NaN or infinite, "
            f"at {', '.join(places)}{more}"
        )


def _place(start: int, end: int, rate: float | None) -> str:
    if rate is None:
        return f"samples {start} to {end - 1}"
    digits = min(9, max(3, len(str(round(rate / (end - start))))))
    return f"{start / rate:.{digits}f} to {end / rate:.{digits}f} s"
