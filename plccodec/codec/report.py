"""What decoding or testing found in a file."""

from dataclasses import dataclass, field
from enum import Enum

from plccodec.correction.confidence import es_n0_for, flip_rate_at
from plccodec.correction.parity import FLIP_RATES

# Parity holds a little beyond its stated flip rate, and an estimate may be a little high.
_LEEWAY = 1.08
# In dB. With soft values, every strength holds in this much more noise.
_SOFT_GAIN = 1.2


class Health(Enum):
    """The state of a frame."""

    INTACT = "intact"
    #: Bits were flipped, and the payload is now known exactly.
    REPAIRED = "repaired"
    #: The payload fails its checksum, and no parity was brought to bear, or it was
    #: decoded all the same.
    DAMAGED = "damaged"
    #: Its fallback or silence stands in for it.
    LOST = "lost"


@dataclass
class Report:
    """The health of the frames that were read.

    Positions are in samples, and run on through the recordings of a file that has several.

    Attributes:
        flips: Bits that were repaired, in the header, heads, payloads and parity.
        changed: Signs that were changed without parity; these are guesses.
        damage: The ranges [start, end) of source samples that may be wrong.
        is_cut_short: A recording went on after its output's end, or may have.
        has_end_mark: False if reading went to a recording's end and found none.
        stray_bytes: Bytes that belong to no frame, before the last one.
        trailing_bytes: Bytes after the last frame.
        fallback: The parts of `damage` for which the coarse copy stands in.
        recordings: How many were found.
        skipped: Those left out, since their rate or channels are not the first one's, or they
            have more precision.
        missed: Samples that went by before a recording was joined.
        seams: Where frames of one recording give way to those of another.
        orphans: Frames that belong to no recording whose header was found.
        flaws: Copies of the header and fallbacks that are damaged or missing.
        has_lost_notes: Whether tags and metadata that are stored only once were lost.
        flip_rate: The link's, estimated from heads, headers and fallbacks, or by the engine.
        damage_flip_rate: The same beside the damaged segments alone.
        retunes: Where a later recording has another centre frequency than the output states.
        sample_formats: Those of the recordings that were decoded.
        is_shifted, is_inverted: Whether frames lay off the bytes' bounds, or were inverted.
        es_n0: With `soft`, the link's energy a bit over its noise density, in dB and at most 40.
        is_soft: Whether the bits came with a confidence.
    """

    frames: dict[Health, int] = field(default_factory=lambda: dict.fromkeys(Health, 0))
    flips: int = 0
    changed: int = 0
    damage: list[tuple[int, int]] = field(default_factory=list)
    is_cut_short: bool = False
    has_end_mark: bool = True
    stray_bytes: int = 0
    trailing_bytes: int = 0
    fallback: list[tuple[int, int]] = field(default_factory=list)
    recordings: int = 0
    skipped: int = 0
    missed: int = 0
    seams: list[int] = field(default_factory=list)
    orphans: int = 0
    flaws: int = 0
    has_lost_notes: bool = False
    flip_rate: float | None = None
    damage_flip_rate: float | None = None
    retunes: list[int] = field(default_factory=list)
    sample_formats: set[str] = field(default_factory=set)
    is_shifted: bool = False
    is_inverted: bool = False
    es_n0: float | None = None
    is_soft: bool = False

    @property
    def is_exact(self) -> bool:
        """Whether the payloads decoded are all those that the encoder wrote, and no others.

        It is false too if there are `retunes`.
        """
        faults = self.damage, self.is_cut_short, self.skipped, self.missed, self.seams, self.orphans
        return not (any(faults) or self.retunes)

    @property
    def needed_protection(self) -> float | None:
        """The weakest `protect` that holds at `damage_flip_rate`, or None if none does."""
        rate = self.damage_flip_rate or 0
        if self.is_soft and 0 < rate < 0.5:
            rate = flip_rate_at(es_n0_for(rate) + _SOFT_GAIN)
        return next((each for each in FLIP_RATES if rate <= _LEEWAY * each), None)

    def add(self, health: Health, start: int, end: int, frames: int = 1) -> None:
        """Count frames that stand for these samples."""
        self.frames[health] += frames
        if health in (Health.DAMAGED, Health.LOST):
            extend(self.damage, start, end)

    def damage_text(self, rate: float | None, most: int = 8) -> str:
        """The damaged ranges in seconds, or in samples if the rate is unknown."""
        return ranges_text(self.damage, rate, most)


def ranges_text(ranges: list[tuple[int, int]], rate: float | None, most: int = 8) -> str:
    texts = [
        f"{start / rate:.3f}-{end / rate:.3f} s" if rate else f"samples {start}-{end}"
        for start, end in ranges[:most]
    ]
    more = len(ranges) - most
    return ", ".join(texts) + (f" and {more} more" if more > 0 else "")


def extend(ranges: list[tuple[int, int]], start: int, end: int) -> None:
    if start < end:
        if ranges and ranges[-1][1] >= start:
            start = ranges.pop()[0]
        ranges.append((start, end))
