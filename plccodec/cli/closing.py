"""The line that `plc encode` closes with."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plccodec.codec.totals import Totals


def encoding_facts(totals: "Totals", is_complex: bool) -> Iterator[str]:
    yield f"{totals.size:,} bytes"
    if totals.bits:
        yield f"{totals.bits:.3f} bits a sample"
    if totals.parity_size or is_complex:
        yield f"parity {totals.parity_size / totals.size:.0%}"
    if totals.fallback_size:
        yield f"fallback {totals.fallback_size / totals.size:.0%}"
    if totals.snr is not None:
        # Made-up noise differs from the true noise in every sample, and does not count as error.
        caveat = "" if totals.kept is None else " apart from the made-up noise"
        yield f"SNR {totals.snr:.1f} dB{caveat}"
    if totals.floors:
        low, high = totals.floors
        yield f"floor {low:.1f}{f' to {high:.1f}' if high - low >= 1 else ''} dBFS"
    if totals.kept is not None:
        share = totals.kept / totals.length
        yield "kept under 0.1%" if 0 < share < 0.001 else f"kept {share:.1%}"
    elif totals.loss is not None:
        yield f"estimated loss {totals.loss:.2f} dB"
    elif is_complex:
        yield "loss unknown, as no noise floor shows"
    if tile := totals.worst_tile:
        channels = totals.width // (1 + is_complex)
        yield f"worst tile {tile.loss:.2f} dB {tile.place(totals.rate, channels)}"
