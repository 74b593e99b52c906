"""Shares a file's bits among its spans, and a span's between its segments and their fallbacks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from plccodec.container.blocks import Protection
from plccodec.container.frames import MAX_PAYLOAD, frame_size
from plccodec.container.layout import Layout
from plccodec.source import Source

#: File bits for each real sample that the fallback takes, with its heads and parity.
FALLBACK_BITS = 0.165
# Under a limit on the file's size it takes no more than this share.
_FALLBACK_SHARE = 0.2
# Payload bytes for each channel: at most those of a track that holds nothing but an offset, and
# the fewest with which a fallback is of any use.
_EMPTY_TRACK, _LEAST_FALLBACK = 10, 24
# With fewer bytes than this for each channel, a span is little better than silence.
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
        bits: The limit on the whole file, if there is one.
        is_prompt: Whether spans are sent as they come, so that the last may be of any length.
    """

    def __init__(
        self, bits: float | None, layout: Layout, source: Source, *, is_prompt: bool
    ) -> None:
        self._bits, self._layout, self._source = bits, layout, source
        self._is_prompt = is_prompt
        self._rate = Fraction(float(bits or 0)) * source.width / 8
        self._least = frame_size(_EMPTY_TRACK * source.channels, layout.protection)
        self._taken = self._given = 0

    @property
    def has_room(self) -> bool:
        """Whether a stream that goes on can pay for its framing."""
        layout, length = self._layout, self._layout.segment_length
        framing = self._least_for(length) + layout.repeat_size / layout.period
        return self._bits is None or framing < self._rate * length

    def for_fallback(self, length: int) -> SpanBudget | None:
        layout = self._layout
        if not layout.has_fallback:
            return None
        bits = min(FALLBACK_BITS, _FALLBACK_SHARE * (self._bits or math.inf))
        least = frame_size(_LEAST_FALLBACK * self._source.channels, layout.fallback_protection)
        # A short last segment must not be paid for by the others.
        whole, rest = divmod(length, layout.segment_length)
        shares = (int(n * self._source.width * bits / 8) for n in (layout.segment_length, rest))
        usual, last = (max(share, least) for share in shares)
        return SpanBudget(whole * usual + bool(rest) * last, layout.fallback_protection)

    def take(self, length: int, *, is_last: bool) -> SpanBudget | None:
        """The room for the next span, its fallbacks included."""
        if self._bits is None:
            return None
        self._taken += length
        share, least = math.floor(length * self._rate), self._least_for(length)
        room = math.floor(self._taken * self._rate) - self._owed(is_last) - self._given
        if self._is_prompt:
            if share < least and not (is_last and room >= least):
                # The stream cannot be slow enough, so at least its payload has the rate asked for.
                self._given += share
                return SpanBudget(share, None)
        elif room < least + min(share, _SCANT * self._source.channels):
            # The file cannot be small enough, so at least its payload has the quality asked for.
            self._given += least + share
            return SpanBudget(share, None)
        room = max(room, least)
        self._given += room
        if self._is_prompt and not is_last:
            room = min(room, math.floor(share * _MOST_BURST))
        return SpanBudget(room, self._layout.protection)

    def refund(self, size: int) -> None:
        """Pass on the room that a span has left."""
        self._given -= size

    def _least_for(self, length: int) -> int:
        fallback = self.for_fallback(length)
        count = -(-length // self._layout.segment_length)
        return count * self._least + (fallback.size if fallback else 0)

    def _owed(self, is_last: bool) -> int:
        """What the spans so far should have set aside."""
        layout, length = self._layout, self._source.length
        if is_last:
            return layout.overhead(self._taken)
        reserve = self._least_for(1) if self._is_prompt else 0
        if length is not None:
            return -(-(layout.overhead(length) + reserve) * self._taken // length)
        repeats = -(-layout.repeat_size * self._taken // (layout.period * layout.segment_length))
        return repeats + min(layout.overhead(1) + reserve, math.floor(self._taken * self._rate / 4))
