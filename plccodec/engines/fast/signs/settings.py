"""What the signs coder's encoders and its decoder are told."""

from dataclasses import dataclass
from fractions import Fraction

from plccodec.dsp.grid import Grid
from plccodec.engines.fast.signs.candidates import Candidates
from plccodec.engines.goal import Goal
from plccodec.engines.protocol import usual_span
from plccodec.source import Source


@dataclass(frozen=True)
class SignsSettings:
    """The signs coder's settings for one recording.

    Each track of each segment states its own predictor and τ; these are the bounds on them.

    Attributes:
        window: M, at most.
        ratio: The coded rate over the source's, where the user fixed τ.
        grid: Where a decoder should fit the spectrum. The loop does not use it.
        goal: A header records only whether there was one.
        is_prompt: Whether to encode each segment as it comes, with no look ahead.
    """

    source: Source
    segment_length: int
    window: int
    ratio: Fraction | None
    candidates: Candidates
    grid: Grid | None = None
    goal: Goal = Goal()  # noqa: RUF009
    is_prompt: bool = False

    @property
    def variable_depth(self) -> bool:
        return self.goal.name is not None

    @property
    def span(self) -> int:
        return 1 if self.is_prompt else usual_span(self.segment_length, self.source.width)
