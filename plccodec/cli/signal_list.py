"""What `plc info --signals` shows: the signals of a squelched file, in seconds and Hz."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from plccodec.codec.summary import Summary
from plccodec.engines.protocol import Signal
from plccodec.recordings.tuned import captures_of


class _Tuning(NamedTuple):
    """The rate and the centre frequency from one sample of the file on, and that sample's time."""

    sample: int
    time: float | None
    rate: float | None
    centre: float | None


def signal_facts(signals: Sequence[Signal], summary: Summary) -> list[dict[str, Any]]:
    """As JSON data. The band is in Hz from the centre."""
    tunings, facts = [*_tunings(summary)], []
    for each in signals:
        found = bisect_right(tunings, each.start, key=lambda tuning: tuning.sample)
        sample, time, rate, centre = tunings[found - 1]
        facts.append(
            {
                "channel": each.channel,
                "sample": each.start,
                "length": each.end - each.start,
                "time": None if time is None else rate and time + (each.start - sample) / rate,
                "duration": rate and (each.end - each.start) / rate,
                "cycles_per_sample": [each.low, each.high],
                "band": rate and [each.low * rate, each.high * rate],
                "centre": centre,
                "level_db": each.level,
            }
        )
    return facts


def signal_lines(signals: Sequence[Signal], summary: Summary) -> Iterator[str]:
    """A table. Its frequencies are absolute if the centre is known."""
    facts = signal_facts(signals, summary)
    is_timed = all(each["time"] is not None for each in facts)
    times, hertz = ("s", "Hz") if is_timed else ("samples", "cycles")
    names = f"start ({times})", f"length ({times})", f"low ({hertz})", f"high ({hertz})"
    rows: list[tuple[str, ...]] = [(*names, "over floor (dB)", "channel")]
    for each in facts:
        if is_timed:
            cells = [f"{each[key]:.6f}" for key in ("time", "duration")]
            cells += [f"{(each['centre'] or 0) + edge:,.0f}" for edge in each["band"]]
        else:
            cells = [f"{each[key]:,}" for key in ("sample", "length")]
            cells += [f"{edge:.5f}" for edge in each["cycles_per_sample"]]
        level = "all kept" if each["level_db"] is None else f"{each['level_db']:.1f}"
        rows.append((*cells, level, str(each["channel"] + 1)))
    has_channels = any(each.source.channels > 1 for each in (summary, *summary.following))
    yield f"{'signals':<16} {len(signals):,}"
    for row in rows if signals else ():
        yield " ".join(f"{cell:>16}" for cell in row[: 5 + has_channels])


def _tunings(summary: Summary) -> Iterator[_Tuning]:
    """Joined recordings may differ in rate and centre, and one from SigMF may be retuned."""
    first = 0
    before: float | None = 0.0
    for each in (summary, *summary.following):
        source = each.source
        for start, centre, _ in captures_of(source):
            time = None if before is None else source.rate and before + start / source.rate
            yield _Tuning(first + start, time, source.rate, centre if source.is_complex else None)
        first += source.length or 0
        before = None if before is None or each.duration is None else before + each.duration
