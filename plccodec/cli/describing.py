"""A header in plain words, for `plc info`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from plccodec.support.quantities import format_hertz

if TYPE_CHECKING:
    from plccodec.codec.summary import Summary

Rows = Iterator[tuple[str, object]]

_GOALS = {
    "size": "the least noise for a size (--bits, or --band alone)",
    "snr": "an SNR all through (--snr)",
    "loss": "a limit on what any signal loses of its SNR (--loss)",
    "squelch": "only the signals that stand out of the noise (--squelch)",
    "lossless": "the very same samples (--lossless)",
    "listening": "the best sound for a size (--tune listening)",
}
_CHOSEN = "chosen for each segment"


def lines_of(summary: "Summary") -> Iterator[str]:
    recordings = [summary, *summary.following]
    for number, each in enumerate(recordings, 1):
        facts = each.describe()
        rows = [*_recording(facts), *_file(facts), *_coding(facts)]
        if summary.following:
            place = f"{number} of {len(recordings)}, from byte {each.offset:,}"
            other = "" if summary.can_precede(each) else "; its rate, channels or precision differ"
            rows.insert(0, ("recording", place + other))
        if number > 1:
            yield ""
        yield from (f"{name:<16} {text}" for name, text in rows)


def _recording(facts: dict[str, Any]) -> Rows:
    source = facts["source"]
    kind = "complex (IQ)" if source["is_complex"] else "real"
    yield "source", f"{source['kind']}, {source['sample_format']}, {kind}"
    yield "channels", source["channels"]
    yield "sample rate", f"{source['rate']:.10g} Hz" if source["rate"] else "unknown"
    if source["frequency"] is not None:
        yield "frequency", format_hertz(source["frequency"])
    if source["start_time"]:
        yield "start time", source["start_time"]
    length = source["length"]
    yield "length", "unknown: the end mark is missing" if length is None else f"{length:,} samples"
    if facts["duration"] is not None:
        yield "duration", f"{facts['duration']:.3f} s"
    if facts["missed"]:
        yield "missing start", f"{facts['missed']:,} samples"
    for key, value in facts["tags"].items():
        yield "tag", f"{key}={value}"
    if chunks := _chunk_names(source["extras"].get("chunks")):
        yield "WAV chunks", ", ".join(chunks)


def _chunk_names(chunks: object) -> list[str]:
    entries = chunks if isinstance(chunks, list) else []
    found = (str(each[0]).strip() for each in entries if isinstance(each, list) and each)
    return [name for name in dict.fromkeys(found) if name not in ("fmt", "data")]


def _file(facts: dict[str, Any]) -> Rows:
    yield "size", f"{facts['size']:,} bytes"
    if facts["bits_per_sample"]:
        speed = f", {facts['bit_rate'] / 1000:.2f} kbit/s" if facts["bit_rate"] else ""
        yield "bit rate", f"{facts['bits_per_sample']:.3f} bits a sample{speed}"
    share = facts["protect"]
    yield "parity", f"for a flip rate of {share:g} (1 bit in {1 / share:.0f})" if share else "none"
    yield "fallback", "a coarse copy plays where a segment is lost" if facts["fallback"] else "none"
    yield "segment", f"{facts['segment_length']:,} samples"
    yield "format version", facts["format_version"]


def _coding(facts: dict[str, Any]) -> Rows:
    yield "engine", facts["engine"]
    if facts["coder"] != facts["engine"]:
        yield "coder", facts["coder"]
    yield "engine number", facts["engine_number"]
    if goal := facts.get("goal"):
        yield "goal", _GOALS.get(goal, goal)
        if band := facts.get("band"):
            centre = " from the centre" * facts["source"]["is_complex"]
            yield "band", f"only {band[0]:,.0f} to {band[1]:,.0f} Hz{centre} (--band)"
        if goal == "squelch":
            yield "noise", "made up by the decoder; signals beneath it, such as GPS, are gone"
        bands = "an MDCT, with each coefficient as finely quantised as the goal needs there"
        yield (
            "coding",
            "each sample is predicted, and nothing is rounded" if goal == "lossless" else bands,
        )
    elif depth := facts["schedules"].get("depth"):
        yield "coding", _depth(depth)
        yield from _loop(facts)
        for name, meaning in (
            ("memory", "that the predictor learns from"),
            ("block", "to a step size"),
        ):
            if name in facts["chosen_by_segment"]:
                yield name, _CHOSEN
            elif facts[name] is not None:
                yield name, f"{facts[name]:,} samples {meaning}"
    else:
        yield from _paper(facts)
    yield "grid", facts["grid"]["summary"]


def _depth(depth: dict[str, Any]) -> str:
    if "warm_up" not in depth:
        return "as many comparisons for each sample as the size or SNR needs"
    return f"1 comparison a sample, after {depth['warm_up']} samples at variable depth"


def _loop(facts: dict[str, Any]) -> Rows:
    chosen = facts.get("chosen_by_segment", [])
    tau = f"{facts['tau']:.6g} s" if facts["tau"] else "unknown"
    yield "tau", tau + (f" or longer, {_CHOSEN}" if "tau" in chosen else "")
    yield "window M", f"{facts['window']}" + (f" or less, {_CHOSEN}" if "window" in chosen else "")


def _paper(facts: dict[str, Any]) -> Rows:
    yield "coding", "1 comparison each tau, against the level that the grid's tones predict"
    if facts["preset"]:
        yield "preset", facts["preset"]
    yield from _loop(facts)
    yield "lambda1", facts["lambda1"]
    yield "lambda2", facts["lambda2"]
    for name, steps in facts["schedules"].items():
        growth = f"times {steps['growth']:g} at each sample, up to {steps['max']:g}"
        course = "throughout" if steps["growth"] == 1 else f"at first, {growth}"
        yield f"{name} schedule", f"{steps['start']:g} {course}"
    units = "the recording's own" if facts["amplitude_unit"] == "source" else "each segment's RMS"
    yield "amplitude unit", units
