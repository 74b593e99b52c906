"""What a file promises. Options resolve to it once, and all that follows reads it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Goal:
    """What was asked for, in terms of one recording. `FastOptions` explains most attributes.

    Attributes:
        name: "size", "snr", "loss", "lossless" or "listening"; None for one comparison a sample.
            A header keeps nothing else of the goal.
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
    def is_for_listening(self) -> bool:
        return self.name == "listening"

    @property
    def size(self) -> float | None:
        """The bits a sample that a budget shares out, whichever bytes they count."""
        return self.bits or self.payload_bits
