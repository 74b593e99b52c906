"""`plc info`."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

from plccodec.cli import common
from plccodec.cli.common import Json
from plccodec.quantities import format_hertz

# What `_rows` shows in words of its own; any other setting of an engine is shown as it is.
_SPECIAL = {"format_version", "engine", "grid", "tau", "window", "schedules", "chosen_by_segment"}
_SPECIAL |= {"segment_length", "protect", "source", "tags", "duration", "size", "bit_rate"}
_SPECIAL |= {"bits_per_sample", "engine_number", "fallback", "offset", "missed", "following"}


def info(
    file: Annotated[str, typer.Argument(help="A .plc file, or - for standard input.")] = "-",
    json: Json = False,
) -> None:
    """Show a .plc file's header, duration and bit rate.

    \b
    Example:
      plc info out.plc --json
    """
    from plccodec.codec.survey import read_header

    path = common.path_of(file)
    with common.naming(common.label(path)), common.open_input(path) as stream:
        summary = read_header(stream)
        if json:
            common.show_json(summary.describe())
            return
        recordings = [summary, *summary.following]
        for number, each in enumerate(recordings, 1):
            rows = [*_rows(each.describe())]
            if summary.following:
                place = f"{number} of {len(recordings)}, from byte {each.offset:,}"
                other = "" if summary.can_precede(each) else "; its rate or channels differ"
                rows.insert(0, ("recording", place + other))
            if number > 1:
                common.show("")
            for name, text in rows:
                common.show(f"{name:<16} {text}")


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    source, chosen = facts["source"], facts.get("chosen_by_segment", [])
    yield "format version", facts["format_version"]
    yield "engine", facts["engine"]
    yield "engine number", facts["engine_number"]
    yield "grid", facts["grid"]["summary"]
    tau = f"{facts['tau']:.6g} s" if facts["tau"] else "unknown"
    yield "tau", tau + (" or longer, chosen for each segment" if "tau" in chosen else "")
    shorter = " or less, chosen for each segment" if "window" in chosen else ""
    yield "window M", f"{facts['window']}{shorter}"
    for name, schedule in facts["schedules"].items():
        steps = (f"{key.replace('_', ' ')} {value}" for key, value in schedule.items())
        yield f"{name} schedule", ", ".join(steps)
    for name, value in facts.items():
        if name in chosen and name not in _SPECIAL:
            yield name, "chosen for each segment"
        elif name not in _SPECIAL and value is not None:
            yield name.replace("_", " "), value
    yield "segment", f"{facts['segment_length']:,} samples"
    yield "parity", f"for a flip rate of {facts['protect']:g}" if facts["protect"] else "none"
    yield "fallback", "a coarse copy of each segment" if facts["fallback"] else "none"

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
    yield "size", f"{facts['size']:,} bytes"
    if facts["bits_per_sample"]:
        speed = f", {facts['bit_rate'] / 1000:.2f} kbit/s" if facts["bit_rate"] else ""
        yield "bit rate", f"{facts['bits_per_sample']:.3f} bits a sample{speed}"
    for key, value in facts["tags"].items():
        yield "tag", f"{key}={value}"
