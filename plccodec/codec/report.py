"""What decoding or testing found in a file."""

from dataclasses import dataclass, field
from enum import Enum

from plccodec.container.scanner import Scanner


class Health(Enum):
    """The state of a frame."""

    INTACT = "intact"
    #: Bits were flipped, and the payload is now known exactly.
    REPAIRED = "repaired"
    #: The payload fails its checksum, and was decoded all the same.
    DAMAGED = "damaged"
    #: Silence stands in for it.
    LOST = "lost"


@dataclass
class Report:
    """The health of the frames that were read.

    Attributes:
        flips: Bits that were repaired, in the header, heads, payloads and parity.
        changed: Signs that were changed without parity; these are guesses.
        damage: The ranges [start, end) of source samples that may be wrong.
        is_cut_short: The recording went on after the output's end, or may have.
        has_end_mark: False if reading went to the file's end and found none.
        stray_bytes: Bytes that belong to no frame, before the end mark.
        trailing_bytes: Bytes after the end mark.
    """

    frames: dict[Health, int] = field(default_factory=lambda: dict.fromkeys(Health, 0))
    flips: int = 0
    changed: int = 0
    damage: list[tuple[int, int]] = field(default_factory=list)
    is_cut_short: bool = False
    has_end_mark: bool = True
    stray_bytes: int = 0
    trailing_bytes: int = 0

    @property
    def is_exact(self) -> bool:
        """Whether the payloads decoded are all those that the encoder wrote."""
        return not (self.damage or self.is_cut_short)

    def add(self, health: Health, start: int, end: int, frames: int = 1) -> None:
        self.frames[health] += frames
        if health in (Health.DAMAGED, Health.LOST) and start < end:
            if self.damage and self.damage[-1][1] == start:
                start = self.damage.pop()[0]
            self.damage.append((start, end))

    def close(self, scanner: Scanner) -> None:
        """Take what a scanner found outside the frames."""
        self.has_end_mark = scanner.has_ended
        self.flips += scanner.end_flips
        self.stray_bytes, self.trailing_bytes = scanner.strays, scanner.trailing

    def damage_text(self, rate: float | None, most: int = 8) -> str:
        """The damaged ranges in seconds, or in samples if the rate is unknown."""
        ranges = [
            f"{start / rate:.3f}-{end / rate:.3f} s" if rate else f"samples {start}-{end}"
            for start, end in self.damage[:most]
        ]
        more = len(self.damage) - most
        return ", ".join(ranges) + (f" and {more} more" if more > 0 else "")
