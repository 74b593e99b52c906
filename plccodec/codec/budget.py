"""Shares a file's bits among its spans, and a span's between its segments and their fallbacks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from plccodec.container.blocks import Protection
from plccodec.container.frames import MAX_PAYLOAD, frame_size
from plccodec.container.layout import Layout
from plccodec.engines.goal import Goal
from plccodec.source import Source

#: File bits for each real sample that the fallback takes, with its heads and parity.
FALLBACK_BITS = 0.165
# Under a limit on the file's size it takes no more than this share.
_FALLBACK_SHARE = 0.2
# Payload bytes for each channel: at most those of a track that holds nothing but an offset, and
# the fewest with which a fallback is of any use.
_EMPTY_TRACK, _LEAST_FALLBACK = 10, 24
# With fewer bytes than this for each channel, a span is little better than silence. It gets them
# even where the limit leaves no room, but no more, or a larger limit could give it less.
_SCANT = 32
# What is left over from earlier frames may raise a live stream's rate by this factor.
_MOST_BURST = Fraction(5, 4)


@dataclass(frozen=True)
class SpanBudget:
    """The bytes that a span may take: as frames with this protection, or if None as payloads."""

    size: int
    protection: Protection | None

    def spare(self, sizes: Sequence[int]) -> int:
        if max(sizes) > MAX_PAYLOAD:
            return -1
        if self.protection is None:
            return self.size - sum(sizes)
        return self.size - sum(frame_size(size, self.protection) for size in sizes)


class FileBudget:
    """Gives each span its samples' share of the bits, less its share of the headers.

    A share does not depend on how earlier spans turned out unless they are refunded, so all can be
    encoded at once.

    Args:
        is_prompt: Whether spans are sent as they come, so that the last may be of any length.
    """

    def __init__(self, goal: Goal, layout: Layout, source: Source, *, is_prompt: bool) -> None:
        self._goal, self._layout, self._source = goal, layout, source
        self._is_prompt = is_prompt
        self._rate = Fraction(float(goal.size or 0)) * source.width / 8
        self._taken = self._given = 0

    @property
    def has_room(self) -> bool:
        """Whether a stream that goes on can pay for its framing."""
        layout, length = self._layout, self._layout.segment_length
        least = self._least_for(length)[1] + layout.repeat_size / layout.period
        return self._goal.bits is None or least < self._rate * length

    def for_fallback(self, length: int) -> SpanBudget | None:
        layout = self._layout
        if not layout.has_fallback:
            return None
        bits = min(FALLBACK_BITS, _FALLBACK_SHARE * (self._goal.size or math.inf))
        least = frame_size(_LEAST_FALLBACK * self._source.channels, layout.fallback_protection)
        # A short last segment must not be paid for by the others.
        whole, rest = divmod(length, layout.segment_length)
        shares = (int(n * self._source.width * bits / 8) for n in (layout.segment_length, rest))
        usual, last = (max(share, least) for share in shares)
        return SpanBudget(whole * usual + bool(rest) * last, layout.fallback_protection)

    def take(self, length: int, *, is_last: bool) -> SpanBudget | None:
        """The room for the next span, its fallbacks included."""
        share = math.floor(length * self._rate)
        payload, least = self._least_for(length)
        if self._goal.bits is None:
            least = (_EMPTY_TRACK + _SCANT) * self._source.channels
            return SpanBudget(max(share, payload, least), None) if self._goal.size else None
        self._taken += length
        room = math.floor(self._taken * self._rate) - self._owed(is_last) - self._given
        if room < least:
            self._given += least
            return SpanBudget(payload, None)
        self._given += room
        if self._is_prompt and not is_last:
            room = min(room, max(math.floor(share * _MOST_BURST), least))
        return SpanBudget(room, self._layout.protection)

    def refund(self, size: int) -> None:
        """Pass on the room that a span has left."""
        self._given -= size

    def _least_for(self, length: int) -> tuple[int, int]:
        """The fewest bytes that a span gets: as payloads, and in frames with its fallbacks."""
        count, channels = -(-length // self._layout.segment_length), self._source.channels
        scant = min(math.floor(length * self._rate), _SCANT * channels)
        each, fallback = _EMPTY_TRACK * channels + scant // count, self.for_fallback(length)
        frames = count * frame_size(each, self._layout.protection)
        return count * each, frames + (fallback.size if fallback else 0)

    def _owed(self, is_last: bool) -> int:
        """What the spans so far should have set aside."""
        layout, length = self._layout, self._source.length
        if is_last:
            return layout.overhead(self._taken)
        reserve = self._least_for(1)[1] if self._is_prompt else 0
        if length is not None:
            return -(-(layout.overhead(length) + reserve) * self._taken // length)
        repeats = -(-layout.repeat_size * self._taken // (layout.period * layout.segment_length))
        return repeats + min(layout.overhead(1) + reserve, math.floor(self._taken * self._rate / 4))
