"""What a file promises. Options resolve to it once, and all that follows reads it."""

from dataclasses import dataclass

from plccodec.errors import OptionError
from plccodec.source import Source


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
    """From Hz. A band that fits only as absolute frequencies is taken as such."""
    if source.rate is None:
        raise OptionError("the band is in Hz, but the sample rate is unknown; give --rate")
    highest = source.rate / 2
    lowest = -highest if source.is_complex else 0
    for centre in (0, (source.is_complex and source.frequency) or 0):
        low, high = (edge - centre for edge in band)
        if lowest <= low and high <= highest:
            if centre:
                _refuse_retuning(source)
            return low / source.rate, high / source.rate
    raise OptionError(
        f"band is {band[0]:g} to {band[1]:g} Hz, but the recording holds only "
        f"{lowest:g} to {highest:g} Hz" + (" about its centre" if source.is_complex else "")
    )


def _refuse_retuning(source: Source) -> None:
    """A band is cut at one distance from the centre, so it cannot follow a retuning."""
    captures = source.extras.get("captures")
    for capture in captures if isinstance(captures, list) else ():
        centre = capture.get("core:frequency") if isinstance(capture, dict) else None
        if isinstance(centre, int | float) and centre != source.frequency:
            raise OptionError(
                f"band is in absolute Hz, but the recording is retuned to {centre:,.0f} Hz at "
                f"sample {capture.get('core:sample_start')}; encode each capture on its own with "
                "--start and --duration, or give the band in Hz from the centre"
            )
