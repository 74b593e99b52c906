"""Holds what an encoder has achieved against its goal, and puts each shortfall into words."""

from collections.abc import Iterator

from plccodec.codec.spans import CodedSpan
from plccodec.codec.totals import Totals
from plccodec.container.blocks import Protection
from plccodec.container.frames import frame_size
from plccodec.container.layout import Layout
from plccodec.engines.goal import Goal

#: In dB. Beyond it, real decoders begin to miss messages.
WORRYING_LOSS = 3.0
# In dB. Two sums of the same squares in float32 differ by less.
_ROUNDING = 1e-3


def count(totals: Totals, span: CodedSpan, layout: Layout) -> None:
    """Add a span to the totals."""
    totals.signal += span.signal
    totals.noise += span.noise
    if span.snr is not None:
        totals.least_snr = min(totals.least_snr, span.snr)
    if span.reception.loss is not None:
        totals.loss = max(totals.loss or 0, span.reception.loss)
    if span.reception.floors:
        floors = (*(totals.floors or ()), *span.reception.floors)
        totals.floors = min(floors), max(floors)
    if span.reception.kept is not None:
        length = sum(entry.length for entry in span.entries)
        totals.kept = (totals.kept or 0) + span.reception.kept * length
    if span.tile:
        totals.worst_tile = max(totals.worst_tile or span.tile, span.tile)
    for entry in span.entries:
        size = len(entry.payload or b"")
        totals.payload_size += size + len(entry.fallback or b"")
        totals.parity_size += frame_size(size, layout.protection) - frame_size(size, Protection(0))
        if entry.fallback is not None:
            totals.fallback_size += frame_size(len(entry.fallback), layout.fallback_protection)


def shortfalls(goal: Goal, totals: Totals, layout: Layout, *, of_size: bool) -> Iterator[str]:
    """A line for each way in which the finished file is not what the user would expect."""
    limit, bits = goal.bits if of_size else None, totals.bits or 0
    if limit and bits > limit:
        yield f"takes {bits:.3f} bits a sample: {_overhead(limit, totals, layout)}"
    elif limit and bits > 0.9 * limit and totals.payload_size < totals.size / 4:
        yield f"little is left for the signal: {_overhead(limit, totals, layout)}"
    if goal.snr and totals.least_snr < goal.snr - _ROUNDING:
        yield (
            f"cannot reach {goal.snr:g} dB; the best is {totals.least_snr:.1f} dB. "
            "--lossless keeps the samples exactly"
        )
    if (totals.loss or 0) > WORRYING_LOSS and goal.loss is None:
        yield (
            f"weak or pulsed signals may be gone, as they lose about {totals.loss:.0f} dB of "
            "SNR; --loss 0.25 keeps them"
        )


def _overhead(limit: float, totals: Totals, layout: Layout) -> str:
    """What takes the bytes that are not payload, and the way out."""
    rest, fixed = totals.size - totals.payload_size, layout.overhead(1)
    if fixed > rest / 2:
        return f"too short for --bits {limit:g}, since the header alone takes {fixed:,} bytes"
    ways = {
        "more --bits": True,
        "a lower --protect": totals.parity_size,
        "--no-fallback": totals.fallback_size,
        "a longer --delay": layout.protection.is_lean,
    }
    advice = " or ".join(way for way, helps in ways.items() if helps)
    share = 8 * rest / (totals.length * totals.width)
    return f"framing and parity alone take {share:.3f} of --bits {limit:g}; try {advice}"
