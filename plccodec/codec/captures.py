"""Where the receiver was tuned, and when, through the recordings that a decoder joins."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator

from plccodec.codec.summary import Summary
from plccodec.recordings.common.times import parse_time
from plccodec.recordings.tuned import Capture, captures_of
from plccodec.source import Source
from plccodec.support.arrays import Samples

# Seconds. Times are rounded, so the files of one series do not follow each other exactly.
_SAME_TIME = 1e-3


class Captures:
    """The captures of the samples from `first` to `end`, in positions that count from `first`.

    A capture is SigMF's word for a stretch with one centre frequency. Each recording starts one.

    Attributes:
        listed: Those known so far. A pipe's later recordings are added as they begin.
    """

    def __init__(self, summary: Summary, first: int, end: int | None) -> None:
        self._first, self._rate = first, summary.source.rate
        self._stop = math.inf if end is None else end - first
        self.listed: list[Capture] = []
        (start, described), *later = summary._joined_from(first)
        self._list(start, described.source)
        # The output is described as that recording is, so its last frequency seems to go on.
        self._stated, self._stated_until = self.listed[-1].frequency, math.inf
        for start, each in later:
            self.add(start, each.source)
        self._stated_time = self.listed[0].start_time

    def add(self, start: int, source: Source) -> None:
        """Take a later recording, whose samples begin at `start` in the file."""
        self._stated_until = min(self._stated_until, start - self._first)
        self._list(start, source)

    def retunes(self) -> list[int]:
        """Where, in the file's samples, the frequency is not the one that the output states."""
        return [
            self._first + each.start
            for each in self.listed
            if each.start >= self._stated_until and each.frequency != self._stated
        ]

    def doubts(self) -> Iterator[str]:
        """A pipe's output is described before the recording in which it starts may have come."""
        time = self.listed[0].start_time
        if stated := parse_time(self._stated_time):
            true = parse_time(time)
            gap = true.replace(tzinfo=None) - stated.replace(tzinfo=None) if true else None
            if gap is None or abs(gap.total_seconds()) > _SAME_TIME:
                yield (
                    f"the output is marked {self._stated_time}, but it starts in a later "
                    f"recording, at {time or 'an unknown time'}; decode from a file to get the "
                    "right time"
                )

    def split(
        self, position: int, block: Samples, moved: Callable[[Capture], Capture] | None = None
    ) -> Iterator[tuple[Capture, int, Samples]]:
        """The parts of a block that starts at `position`, each with its capture and its position.

        If the block has been tuned or resampled, `moved` says what became of a capture.
        """
        listed, moved = self.listed, moved or (lambda each: each)
        index = bisect_right(listed, position, key=lambda each: moved(each).start)
        while len(block):
            count = moved(listed[index]).start - position if index < len(listed) else len(block)
            if count:
                yield moved(listed[index - 1]), position, block[:count]
            position, block, index = position + count, block[count:], index + 1

    def _list(self, start: int, source: Source) -> None:
        for each in captures_of(source):
            capture = each._replace(start=start + each.start - self._first)
            if capture.start <= 0:
                self.listed = [capture.moved_to(0, self._rate)]
            elif capture.start < self._stop:
                # The recording before may have been empty, or cut short.
                while self.listed[-1].start >= capture.start:
                    self.listed.pop()
                self.listed.append(capture)
