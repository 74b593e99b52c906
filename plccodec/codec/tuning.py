"""`band` and `resample`: which part of the spectrum a decoder gives, and at what rate."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from plccodec.codec.options import DecodeOptions
from plccodec.codec.summary import Summary
from plccodec.dsp.tuner import Tuner, ramp
from plccodec.errors import OptionError
from plccodec.recordings.tuned import Capture, captures_of, tuned
from plccodec.source import Source
from plccodec.support.arrays import Samples
from plccodec.support.quantities import format_hertz

# So little of a band's width, inside the filter's skirt, loses far less than 0.1 dB.
_UNNOTICED = 1e-3


def captures_in(summary: Summary, first: int = 0, end: int | None = None) -> list[Capture]:
    """Those of all the recordings that are known and decoded, from sample `first` to `end`.

    They count from `first`, where the first of them starts.
    """
    captures, start = dict[int, Capture](), 0
    for each in filter(summary.can_precede, (summary, *summary.following)):
        captures |= {start + one.start: one for one in captures_of(each.source)}
        start += each.source.length or 0
    listed = [one._replace(start=at - first) for at, one in captures.items()]
    current = [one for one in listed if one.start <= 0][-1].moved_to(0, summary.source.rate)
    stop = math.inf if end is None else end - first
    return [current, *(one for one in listed if 0 < one.start < stop)]


def by_capture(
    captures: Sequence[Capture], position: int, block: Samples
) -> Iterator[tuple[Capture, int, Samples]]:
    """The parts of a block that starts at `position`, each with its capture and its position."""
    index = bisect_right(captures, position, key=lambda each: each.start)
    while len(block):
        count = captures[index].start - position if index < len(captures) else len(block)
        yield captures[index - 1], position, block[:count]
        position, block, index = position + count, block[count:], index + 1


class Tuning:
    """Turns the decoded samples from `first` to `end` into those that `options` ask for.

    Attributes:
        is_active: False if all that is asked for is the recording's own rate.
        shift, band: The frequency that moves to 0 and those that are kept, in Hz from the centre.
        followed: The positions of the captures in which the band keeps its radio frequency.
    """

    def __init__(
        self, summary: Summary, options: DecodeOptions, first: int, end: int | None
    ) -> None:
        source, self._is_wide = summary.source, summary.engine.is_wide
        if source.rate is None:
            raise OptionError("band and resample are in Hz, but the rate is unknown; give --rate")
        self._old_rate, self._rate = source.rate, options.resample or source.rate
        self._ratio = Fraction(self._rate) / Fraction(source.rate)
        self._captures, self._position = captures_in(summary, first, end), 0
        self._is_complex, self._centre = source.is_complex, self._captures[0].frequency
        band, self._is_fixed = self._relative(options.band) if options.band else (None, False)
        own = [edge * source.rate for edge in summary.engine.goal.band or (0, 0)]
        # The header keeps the file's own band to seven digits of the rate.
        digits = 6 - math.floor(math.log10(source.rate))
        middle = sum(band) / 2 if band else round(sum(own) / 2, digits)
        self.shift = middle if source.is_complex else 0
        self.band = band or (self.shift - self._rate / 2, self.shift + self._rate / 2)
        if band and (needed := 2 * (band[1] - self.shift)) > self._rate * (1 + 1e-9):
            raise OptionError(
                f"the band needs a rate of {format_hertz(needed)} or more, but resample is "
                f"{format_hertz(self._rate)}; raise it, or narrow the band"
            )
        self.followed = {first + each.start for each in self._captures if self._is_fixed}
        cycles = band and (band[0] / source.rate, band[1] / source.rate)
        self._tuner = Tuner(cycles, self.shift / source.rate, self._ratio, source.is_complex)
        self.is_active = bool(band or self.shift or self._ratio != 1)
        self._asked = options.band

    def doubts(self) -> Iterator[str]:
        """The ways in which the output may not be the band that was meant."""
        if not self._asked:
            return
        (low, high), centre = self._asked, self._is_complex and self._centre
        if centre and not self._is_fixed:
            half = self._old_rate / 2
            if low > 0 and centre - half <= low and high <= centre + half:
                yield (
                    "the band counts from the centre, so it is "
                    f"{_range_text(centre + low, centre + high)}; for the radio frequencies "
                    f"{_range_text(low, high)}, give "
                    f"--band {low - centre:.12g}:{high - centre:.12g}"
                )
        flat = [edge * self._old_rate + low - self.band[0] for edge in self._tuner.flat]
        if max(flat[0] - low, high - flat[1]) > _UNNOTICED * (high - low):
            yield (
                "the sample rate leaves the filter no room outside the band, so only "
                f"{_range_text(max(flat[0], low), min(flat[1], high))} keeps its level"
            )

    def describe(self, source: Source) -> Source:
        """The output, for a `source` of the samples that go in.

        A filter gains precision and can overshoot, and floats have room for both.
        """
        if not self.is_active:
            return source
        source = replace(source, frequency=self._centre)
        source = tuned(source, self._rate, self.shift, self.band, is_fixed=self._is_fixed)
        return replace(source, sample_format="f64" if self._is_wide else "f32")

    def captures(self) -> list[Capture]:
        """Those of the output."""
        moved = {}
        for start, frequency, time in self._captures:
            centre, at = self._centre if self._is_fixed else frequency, self.scaled(start)
            moved[at] = Capture(at, None if centre is None else centre + self.shift, time)
        return list(moved.values())

    def scaled(self, length: int) -> int:
        """The samples that come out for so many that go in."""
        return math.ceil(length * self._ratio)

    def feed(self, block: Samples) -> Iterator[Samples]:
        for capture, position, part in by_capture(self._captures, self._position, block):
            if self._is_fixed and capture.frequency != self._centre:
                slope = ((capture.frequency or 0) - (self._centre or 0)) / self._old_rate
                turns = ramp(float(Fraction(slope) * position % 1), slope, len(part))
                part = part * turns.astype(part.dtype)[:, None]
            yield from self._tuner.feed(part)
        self._position += len(block)

    def finish(self) -> Iterator[Samples]:
        return self._tuner.finish()

    def _relative(self, band: tuple[float, float]) -> tuple[tuple[float, float], bool]:
        """The band from the centre, and whether it was given as radio frequencies."""
        highest = self._old_rate / 2
        lowest = -highest if self._is_complex else 0
        if lowest <= band[0] and band[1] <= highest:
            return band, False
        for start, frequency, _ in self._captures:
            centre = frequency if self._is_complex and frequency else 0
            if band[0] < centre + lowest or band[1] > centre + highest:
                since = f" from {start / self._old_rate:.3f} s of the output on" if start else ""
                raise OptionError(
                    f"band is {_range_text(*band)}, but the recording holds only "
                    f"{_range_text(centre + lowest, centre + highest)}{since}"
                    + (f", or {_range_text(lowest, highest)} about its centre" if centre else "")
                )
        assert self._centre
        return (band[0] - self._centre, band[1] - self._centre), True


def _range_text(low: float, high: float) -> str:
    return f"{format_hertz(low)} to {format_hertz(high)}"
