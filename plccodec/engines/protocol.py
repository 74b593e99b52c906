"""What the rest of the package knows about an engine, and about the options that make one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, runtime_checkable

if TYPE_CHECKING:
    from plccodec.dsp.grid import Grid
    from plccodec.engines.goal import Goal
    from plccodec.source import Source
    from plccodec.support.arrays import Complexes, Samples

#: Real values (length times width) in one segment, at most.
MAX_SEGMENT_VALUES = 2**22

#: An encoder's look-ahead, over which it levels the noise, at most.
SPAN_SEGMENTS = 8


def usual_span(segment_length: int, width: int, most_values: int = 2**20) -> int:
    return max(1, min(SPAN_SEGMENTS, most_values // (segment_length * width)))


@dataclass(frozen=True)
class Plain:
    """A segment's samples, with the loudness that its frame will state.

    `peak` and `rms` are over the real values of all channels. Both are rounded as the frame stores
    them, so the decoder sees the very same numbers.

    `before` and `after` are the samples on each side: `Engine.margin` of them, or as many as the
    recording has. Under a goal with a band all three are filtered, and `whole` is not.

    Under a goal of loss, a span's first segment may have `earlier`: the quietest recent stretch.
    """

    samples: Samples
    peak: float
    rms: float
    before: Samples | None = None
    after: Samples | None = None
    whole: Plain | None = None
    earlier: Samples | None = None


@dataclass(frozen=True)
class Coded:
    """A segment as its frame delivers it. A payload that is not intact may hold any bytes."""

    payload: bytes
    length: int
    peak: float
    rms: float
    intact: bool = True


@dataclass(frozen=True)
class Request:
    """How to decode a segment.

    Attributes:
        refine: Improve on the loop's own output, by means that the format does not fix.
        correction: How to find flipped signs without parity; "auto" is the best that applies.
        refit: Fit steady tones to the whole segment, in place of the loop's running estimate.
        states_at: Sample offsets, ascending, at which the component state Ŝ is wanted.
        flip_rate: The share of flipped bits in the header and the heads up to this frame's.
        original: Under --squelch, where to take the noise from that the segment has dropped. What
            is then left as error is that of the signals that were kept.
    """

    refine: bool = True
    correction: Literal["auto", "sparse", "replay"] | None = None
    refit: bool = False
    states_at: tuple[int, ...] = ()
    flip_rate: float | None = None
    original: Plain | None = None


@dataclass(frozen=True)
class Decoded:
    """A segment's samples.

    Attributes:
        states: Ŝ at `Request.states_at`, shaped (times, channels, N), in the source's units.
        exponents: Where a refit has moved the components of `states` to: z·τ for each source
            sample, shaped (channels, N). None if they are the engine's own.
        corrected: The payload after correction without parity, if that was tried.
        tail: How the signal goes on. Fading from it into the next segment hides the seam.
        flip_rate: The share of the payload's bits that the engine takes to be flipped.
    """

    samples: Samples
    states: Complexes | None = None
    corrected: bytes | None = None
    tail: Samples | None = None
    exponents: Complexes | None = None
    flip_rate: float | None = None


@dataclass(frozen=True)
class Reception:
    """A span's noise floor, and what a weak signal has lost at it. Levels are in dBFS.

    Attributes:
        floors: The lowest and the highest that was seen.
        loss: An estimate, in dB.
        doubts: Each reason why a channel showed no floor, with the floor that stood in for it.
            That is -inf if every sample was kept.
        rounding: The dB that a decoder adds to the loss if it rounds a band as the source was.
        kept: Under --squelch, the share of time and frequency that was kept.
    """

    floors: tuple[float, float] | None = None
    loss: float | None = None
    doubts: Mapping[str, float] | None = None
    rounding: float = 0.0
    kept: float | None = None


@dataclass(frozen=True)
class Encoded:
    """The payloads of a span of segments, and the energies behind its SNR if that was measured.

    `rebuild(i)` gives segment i's unrefined samples from the encoder's own loop, not the payload.

    Attributes:
        reception: Under a goal of loss, what was seen of the noise floor.
        warnings: What the user should know. The same text from several spans is given once.
    """

    payloads: list[bytes]
    rebuild: Callable[[int], Samples]
    signal: float = 0.0
    noise: float = 0.0
    reception: Reception | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Signal:
    """Something that `squelch` has kept, with its margins.

    Attributes:
        start, end: Its samples.
        low, high: Its band, in cycles a sample.
        level: The dB by which its strongest part stands over the floor. None where everything was
            kept, because the floor was in doubt.
    """

    start: int
    end: int
    low: float
    high: float
    level: float | None
    channel: int = 0


@dataclass(frozen=True)
class Fitting:
    """How to fit a spectrum to decoded samples: on `grid` if any, over about `length` of them."""

    grid: Grid | None
    length: int


class Budget(Protocol):
    """The room that a span of segments has in the file."""

    def spare(self, sizes: Sequence[int]) -> int:
        """Bytes left by payloads of these sizes, with framing and parity; negative if too large."""


class Engine(Protocol):
    """A loop with all its settings fixed, for one recording. It is immutable and can be pickled."""

    name: ClassVar[str]
    #: What a header calls it.
    number: ClassVar[int]
    #: Whether the loop stays near the signal when some signs are flipped.
    tolerates_flips: ClassVar[bool]

    @property
    def goal(self) -> Goal:
        """If it has a size, `encode` gets a `Budget`."""

    @property
    def segment_length(self) -> int:
        """Source samples in every segment but the last."""

    @property
    def span(self) -> int:
        """How many segments `encode` wants to see at once."""

    @property
    def margin(self) -> int:
        """How many samples `encode` wants to see on each side of a segment."""

    @property
    def is_wide(self) -> bool:
        """Whether it takes and gives samples in double precision."""

    @property
    def fitting(self) -> Fitting | None:
        """None if the engine keeps a component state of its own."""

    @property
    def frequencies(self) -> Sequence[float] | None:
        """The grid, in cycles a source sample; None if the engine keeps no component state."""

    def pack(self) -> bytes:
        """The settings as the header stores them."""

    def describe(self) -> dict[str, Any]:
        """The settings as JSON data: "grid", "tau", "window", "schedules" and any others."""

    def encode(self, span: Sequence[Plain], budget: Budget | None) -> Encoded: ...

    def decode(self, segment: Coded, request: Request) -> Decoded: ...


@runtime_checkable
class Squelching(Protocol):
    """An engine that can keep signals and drop the noise."""

    def signals(self, segment: Coded) -> list[Signal]:
        """The boxes that the segment keeps, counted from its first sample."""


class Options(Protocol):
    """What a user asks of an engine, before the recording is known."""

    @property
    def usual_protection(self) -> float:
        """The flip rate that a file survives unless the user says otherwise."""

    def build(self, source: Source, reach: int | None = None) -> Engine:
        """With `reach`, a span is one segment, which with its margin is at most that long."""
