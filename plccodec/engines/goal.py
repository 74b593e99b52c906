"""What a file promises. Options resolve to it once, and all that follows reads it."""

from dataclasses import dataclass

from plccodec.errors import OptionError
from plccodec.source import Source
from plccodec.support.quantities import format_hertz


@dataclass(frozen=True)
class Goal:
    """What was asked for, in terms of one recording. `FastOptions` explains most attributes.

    Attributes:
        name: "size", "snr", "loss", "squelch", "lossless" or "listening"; None for one comparison
            a sample. A header keeps nothing else of the goal, but for its band.
        bits: The most that the whole file may take, for each real sample.
        payload_bits: The size that a band alone implies. Header, framing and parity come on top.
        band: The only frequencies to keep, in cycles a sample.
        band_reach: Half the length of the filter that keeps the band, in samples.
        caveat: A cost of these options that the user would not expect.
    """

    name: str | None = None
    bits: float | None = None
    payload_bits: float | None = None
    snr: float | None = None
    loss: float | None = None
    floor: float | None = None
    band: tuple[float, float] | None = None
    band_reach: int = 0
    effort: int = 1
    caveat: str | None = None

    @property
    def is_lossless(self) -> bool:
        return self.name == "lossless"

    @property
    def is_squelched(self) -> bool:
        return self.name == "squelch"

    @property
    def is_for_listening(self) -> bool:
        return self.name == "listening"

    @property
    def size(self) -> float | None:
        """The bits a sample that a budget shares out, whichever bytes they count."""
        return self.bits or self.payload_bits

    def is_dithered(self, unit: float) -> bool:
        """Whether a decoder puts noise outside the band, for a source rounded to steps of `unit`.

        The noise that was cut off dithered the samples. Without it, rounding can erase the band.
        """
        is_radio = self.name in ("loss", "squelch") or (self.name == "size" and unit >= 2.0**-7)
        return bool(self.band and unit and is_radio)


def band_in_cycles(band: tuple[float, float], source: Source) -> tuple[float, float]:
    """A band that was given in Hz, in cycles a sample from the recording's centre."""
    if source.rate is None:
        raise OptionError("the band is in Hz, but the sample rate is unknown; give --rate")
    if origin := band_origin(band, source, source.frequency):
        _refuse_retuning(source)
    return (band[0] - origin) / source.rate, (band[1] - origin) / source.rate


def band_origin(
    band: tuple[float, float], source: Source, centre: float | None, when: str = ""
) -> float:
    """What to subtract from a band in Hz so that it counts from the centre.

    That is 0, unless the source is IQ and the band fits only as radio frequencies about `centre`.
    A band that fits neither way is refused, with `when` in the message.
    """
    assert source.rate
    highest = source.rate / 2
    lowest, centre = (-highest, centre or 0) if source.is_complex else (0, 0)
    for origin in (0, centre):
        if lowest <= band[0] - origin and band[1] - origin <= highest:
            return origin
    held = band_text(centre + lowest, centre + highest) + when
    if centre:
        held += f", or {band_text(lowest, highest)} about its centre"
    elif source.is_complex:
        held += " about its centre, whose radio frequency is unknown"
    raise OptionError(f"--band is {band_text(*band)}, but the recording holds only {held}")


def band_ambiguity(band: tuple[float, float], source: Source) -> str | None:
    """A warning, if a band that counts from the centre would also fit as radio frequencies."""
    (low, high), centre, half = band, source.frequency, (source.rate or 0) / 2
    if not (source.is_complex and centre and low > 0 and centre - half <= low):
        return None
    if high > min(half, centre + half):
        return None
    return (
        f"--band counts from the centre, so it is {band_text(centre + low, centre + high)}; "
        f"for the radio frequencies {band_text(low, high)}, give "
        f"--band {low - centre:.12g}:{high - centre:.12g}"
    )


def band_text(low: float, high: float) -> str:
    """A range of frequencies in words.

    >>> band_text(300, 3400), band_text(144.79e6, 144.81e6)
    ('300 to 3400 Hz', '144.79 MHz to 144.81 MHz')
    """
    if max(abs(low), abs(high)) < 10_000:
        return f"{low:g} to {high:g} Hz"
    return f"{format_hertz(low)} to {format_hertz(high)}"


def _refuse_retuning(source: Source) -> None:
    """A band is cut at one distance from the centre, so it cannot follow a retuning."""
    captures = source.extras.get("captures")
    for capture in captures if isinstance(captures, list) else ():
        centre = capture.get("core:frequency") if isinstance(capture, dict) else None
        if isinstance(centre, int | float) and centre != source.frequency:
            raise OptionError(
                "--band gives radio frequencies, but the recording is retuned to "
                f"{centre:,.0f} Hz at sample {capture.get('core:sample_start')}; give the band in "
                "Hz from the centre, or take it out of a .plc file of the whole recording with "
                "`plc decode --band`, which follows retunings"
            )
