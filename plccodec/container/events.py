"""What a stream of frames comes to: recordings that begin, have segments, and close."""

from dataclasses import dataclass, field
from typing import TypeAlias

from plccodec.container.frames import Contents
from plccodec.container.header import Opening
from plccodec.correction.confidence import Tally


@dataclass(frozen=True)
class Begin:
    """A recording's header.

    Attributes:
        missed: The samples that went by before the stream was joined. Later events count from here.
        offset: Where its bytes start.
    """

    opening: Opening
    missed: int
    offset: int


@dataclass
class Slot:
    """What has arrived for a segment, or a run of `count` segments for which nothing has.

    Attributes:
        start, end: Its samples.
        fallback: Only ever a confirmed one.
        is_mended: Whether bits were flipped in the segment's frame.
        is_seam: Whether it does not follow from the frame before, but is from another recording.
        is_early: Whether the fallback came before the segment before.
        heard: The flips up to the segment's frame.
        nearby: The flips in that frame's head and in its fallback.
        offset: How far the stream had got.
    """

    index: int
    start: int = 0
    end: int = 0
    offset: int = 0
    count: int = 1
    is_short: bool = False
    segment: Contents | None = None
    fallback: Contents | None = None
    is_mended: bool = False
    is_seam: bool = False
    is_early: bool = False
    heard: Tally = field(default_factory=Tally)
    nearby: Tally = field(default_factory=Tally)

    @property
    def is_confirmed(self) -> bool:
        return bool(self.segment and self.segment.is_right)


@dataclass(frozen=True)
class Close:
    """The end of a recording, or of what there is of it.

    Attributes:
        end: Its one true length, which is where its last slot ended.
        is_cut_short: Whether it went on after that, or may have.
        is_open_ended: Whether the file ends without ever giving the length.
        is_seam: Whether its end mark is another recording's.
        offset: Where its bytes end.
    """

    end: int
    has_end_mark: bool
    is_cut_short: bool
    is_open_ended: bool
    is_seam: bool
    offset: int


Event: TypeAlias = Begin | Slot | Close


@dataclass
class StreamFindings:
    """What does not belong to any one segment.

    Attributes:
        flips: All the bits that were repaired.
        heard: The flips among bits that are protected well enough to count them at any flip rate.
        strays: Bytes that belong to no frame.
        orphans: Frames that belong to no recording whose header was found.
        flaws: Copies of the header and fallbacks that are damaged or missing, and the like.
        is_shifted, is_inverted: Whether any frame starts within a byte, or has its bits inverted.
        is_demodulated: Whether the stream has a value for each bit.
    """

    flips: int = 0
    heard: Tally = field(default_factory=Tally)
    strays: int = 0
    orphans: int = 0
    flaws: int = 0
    is_shifted: bool = False
    is_inverted: bool = False
    is_demodulated: bool = False
