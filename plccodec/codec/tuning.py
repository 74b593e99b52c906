"""`band` and `resample`: which part of the spectrum a decoder gives, and at what rate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from plccodec.codec.captures import Captures
from plccodec.codec.options import DecodeOptions
from plccodec.codec.summary import Summary
from plccodec.dsp.tuner import Tuner, ramp
from plccodec.engines.goal import band_ambiguity, band_origin, band_text
from plccodec.errors import OptionError
from plccodec.recordings.tuned import Capture, tuned
from plccodec.source import Source
from plccodec.support.arrays import Samples
from plccodec.support.quantities import format_hertz

# So little of a band's width, inside the filter's skirt, loses far less than 0.1 dB.
_UNNOTICED = 1e-3
# Where this share of the narrower of two bands lies in the other, they are taken to be meant alike.
_ALIKE = 0.9


class Tuning:
    """Turns the decoded samples from `first` on into those that `options` ask for.

    Attributes:
        is_active: False if all that is asked for is the recording's own rate.
        is_fixed: Whether the band keeps its radio frequencies where the receiver was retuned.
        shift, band: The frequency that moves to 0 and those that are kept, in Hz from the centre.
    """

    def __init__(
        self, summary: Summary, options: DecodeOptions, first: int, captures: Captures
    ) -> None:
        source, self._is_wide = summary.source, summary.engine.is_wide
        if source.rate is None:
            raise OptionError(
                "--band and --resample are in Hz, but the sample rate is unknown; give --rate"
            )
        self._old_rate, self._rate = source.rate, options.resample or source.rate
        self._ratio = Fraction(self._rate) / Fraction(source.rate)
        self._captures, self._position, self._asked = captures, 0, options.band
        self._source = replace(source, frequency=captures.listed[0].frequency)
        # Each capture is asked, so that a file is refused before any of it is decoded.
        self._origin, *_ = map(self._origin_in, captures.listed)
        self.is_fixed = bool(self._origin)
        band = options.band and (options.band[0] - self._origin, options.band[1] - self._origin)
        # The header keeps the band that was encoded to seven digits of the rate.
        digits = 6 - math.floor(math.log10(source.rate))
        encoded = summary._joined_from(first)[0][1].engine.goal.band or ()
        self._encoded = [edge * source.rate for edge in encoded]
        middle = sum(band) / 2 if band else round(sum(self._encoded) / 2, digits)
        self.shift = middle if source.is_complex else 0
        self.band = band or (self.shift - self._rate / 2, self.shift + self._rate / 2)
        if band and (needed := 2 * (band[1] - self.shift)) > self._rate * (1 + 1e-9):
            raise OptionError(
                f"the band needs a rate of {format_hertz(needed)} or more, but --resample is "
                f"{format_hertz(self._rate)}; raise it, or narrow the band"
            )
        cycles = band and (band[0] / source.rate, band[1] / source.rate)
        self._tuner = Tuner(cycles, self.shift / source.rate, self._ratio, source.is_complex)
        self.is_active = bool(band or self.shift or self._ratio != 1)

    def doubts(self) -> Iterator[str]:
        """The ways in which the output may not be the band that was meant."""
        (low, high), origin = self.band, self._origin
        if not self._source.is_complex:
            low = max(low, 0)
        if encoded := self._encoded:
            shared = min(high, encoded[1]) - max(low, encoded[0])
            if shared < _ALIKE * min(high - low, encoded[1] - encoded[0]):
                kept = band_text(*(round(origin + edge, 1) for edge in encoded))
                yield (
                    f"the file was encoded with --band and holds only {kept}, so the output has "
                    "no signal outside that range"
                )
        if not self._asked:
            return
        if line := band_ambiguity(self._asked, self._source):
            yield line
        flat = [edge * self._old_rate for edge in self._tuner.flat]
        if max(flat[0] - low, high - flat[1]) > _UNNOTICED * (high - low):
            kept = band_text(origin + max(flat[0], low), origin + min(flat[1], high))
            yield (
                "the band reaches the edge of what the input's or the output's sample rate can "
                f"hold, so the filter rolls off inside it, and only {kept} keeps its level"
            )

    def describe(self, source: Source) -> Source:
        """The output, for a `source` of the samples that go in.

        A filter gains precision and can overshoot, and floats have room for both.
        """
        if not self.is_active:
            return source
        source = tuned(source, self._rate, self.shift, self.band, is_fixed=self.is_fixed)
        return replace(source, sample_format="f64" if self._is_wide else "f32")

    def moved(self, capture: Capture) -> Capture:
        """A capture, as it is in the output."""
        centre = self._origin or capture.frequency
        frequency = None if centre is None else centre + self.shift
        return Capture(self.scaled(capture.start), frequency, capture.start_time)

    def scaled(self, length: int) -> int:
        """The samples that come out for so many that go in."""
        return math.ceil(length * self._ratio)

    def feed(self, block: Samples) -> Iterator[Samples]:
        for capture, position, part in self._captures.split(self._position, block):
            if slope := (self._origin_in(capture) - self._origin) / self._old_rate:
                turns = ramp(float(Fraction(slope) * position % 1), slope, len(part))
                part = part * turns.astype(part.dtype)[:, None]
            yield from self._tuner.feed(part)
        self._position += len(block)

    def finish(self) -> Iterator[Samples]:
        return self._tuner.finish()

    def _origin_in(self, capture: Capture) -> float:
        if not self._asked:
            return 0
        seconds = capture.start / self._old_rate
        since = f" from {seconds:.3f} s of the output on" if capture.start else ""
        return band_origin(self._asked, self._source, capture.frequency, since)
