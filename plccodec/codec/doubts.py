"""Where a goal of loss may not have held, and how to say so."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from plccodec.codec.spans import CodedSpan
from plccodec.codec.totals import Totals
from plccodec.engines.goal import Goal
from plccodec.source import Source

# A warning names this many stretches, and counts the rest.
_MOST_NAMED = 3
# An estimate is clearly over its goal at this many times it, plus these dB.
_OVER, _OVER_DB = 1.5, 0.15
# Chance alone gives the worst of many tiles up to about three times the usual error.
_TILE_CHANCE = 4.5
# In dB. A rounding that adds less is not worth a line.
_SLIGHT = 0.05
# In dB. Noise drifts by less in a night.
_MOVED = 4.0


@dataclass
class _Stretches:
    """Those with one reason for doubt, in samples, and the lowest floor that stood in."""

    named: list[list[int]] = field(default_factory=list)
    count: int = 0
    end: int = -1
    floor: float = math.inf


class Doubts:
    """Gathers the stretches that showed no floor, in bounded memory."""

    def __init__(self, source: Source) -> None:
        self._source, self._rounding = source, 0.0
        # By the reason, and by whether every sample was kept.
        self._reasons: dict[tuple[str, bool], _Stretches] = {}

    def add(self, span: CodedSpan) -> None:
        self._rounding = max(self._rounding, span.reception.rounding)
        end = span.start + sum(entry.length for entry in span.entries)
        for reason, floor in (span.reception.doubts or {}).items():
            known = self._reasons.setdefault((reason, floor == -math.inf), _Stretches())
            if span.start != known.end:
                known.count += 1
                known.named += [[span.start, end]][: _MOST_NAMED - len(known.named)]
            elif known.count <= _MOST_NAMED:
                known.named[-1][1] = end
            known.end, known.floor = end, min(known.floor, floor)

    def lines(self, goal: Goal, totals: Totals) -> Iterator[str]:
        """A warning for each doubt, and for each measure that is clearly over the goal."""
        if goal.loss is None:
            return
        for (reason, _), known in self._reasons.items():
            kept = _kept(known.floor)
            yield f"no noise floor was found {self._times(known)}, where {reason}; {kept}"
        if (totals.loss or 0) > _OVER * goal.loss + _OVER_DB:
            yield f"weak signals lose about {totals.loss:.1f} dB, not {goal.loss:g}" + _cause(
                goal, totals
            )
        tile, allowed = totals.worst_tile, _TILE_CHANCE * (10 ** (goal.loss / 10) - 1)
        if tile and tile.loss > 10 * math.log10(1 + allowed):
            place = tile.place(self._source.rate, self._source.channels)
            yield f"a signal {place} loses at least {tile.loss:.1f} dB, not {goal.loss:g}"
        low, high = totals.floors or (0, 0)
        is_found = goal.floor is None and self._source.is_complex
        if goal.is_squelched and is_found and high - low > _MOVED:
            yield (
                f"the noise floor moves between {low:.0f} and {high:.0f} dBFS. If that is a signal "
                "which fills the band, and not a change of gain, it may be gone; "
                f"--floor {low:.0f} keeps it"
            )
        if self._rounding > max(_SLIGHT, goal.loss / 2):
            yield (
                f"rounding the decoded band to {self._source.sample_format} adds up to "
                f"{self._rounding:.2f} dB to the loss; decode to a finer format to avoid that"
            )

    def _times(self, known: _Stretches) -> str:
        rate, rest = self._source.rate, known.count - len(known.named)
        times = [
            f"from {start / rate:.6g} to {end / rate:.6g} s"
            if rate
            else f"in samples {start:,} to {end:,}"
            for start, end in known.named
        ]
        times += [f"in {rest:,} more places"] * bool(rest)
        return " and ".join(times)


def _kept(floor: float) -> str:
    if floor == -math.inf:
        return "every sample there was kept exactly"
    return (
        f"enough was kept for a floor of {floor:.0f} dBFS. If it may be lower, try "
        f"--floor {max(floor - 12, -300):.0f} or --lossless"
    )


def _cause(goal: Goal, totals: Totals) -> str:
    if goal.floor is not None and totals.floors and totals.floors[0] < goal.floor:
        return f": --floor is {goal.floor:g} dBFS, but the floor found is {totals.floors[0]:.1f}"
    return "; try --lossless"
