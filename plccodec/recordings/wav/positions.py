"""Moving the sample positions and times inside a WAV's chunks, for an excerpt."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from plccodec.recordings.common.times import shift_local_time, shift_time
from plccodec.recordings.wav import fields
from plccodec.recordings.wav.kept import (
    Stamp,
    kept_chunks,
    kept_stamps,
    list_body,
    list_entries,
    with_kept,
)
from plccodec.source import MAX_RATE, Source

# Name, place in the play order, chunk, two byte offsets, sample.
_CUE = struct.Struct("<4sI12sI")
# Name and type, first and last sample, fraction and count.
_LOOP = struct.Struct("<8sII8s")
_LOOP_COUNT, _LOOPS_AT = slice(28, 32), 36
_REGION_LENGTH = slice(4, 8)
# Play lists, beats, timers, markers, regions and ADM objects: positions that are not moved here.
_UNMOVABLE = (b"plst", b"acid", b"cart", b"r64m", b"regn", b"axml", b"wamd")
_XML_CLOCKS = (
    (b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI", b"TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO"),
    (b"BWF_TIME_REFERENCE_HIGH", b"BWF_TIME_REFERENCE_LOW"),
)
_GUANO_EXPANSION = re.compile(rb"^[ \t]*TE[ \t]*:[ \t]*(\d{1,6}(?:\.\d{1,6})?)", re.MULTILINE)
_WIDE_CODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_GPS_WEEK = 7 * 86400 * 10**9


def true_rate(source: Source) -> float | None:
    """Samples in a second of real time. A bat detector slows its sound down by GUANO's TE."""
    match = _GUANO_EXPANSION.search(_first_body(source, b"guan"))
    if source.rate is None or match is None:
        return source.rate
    return min(source.rate * max(float(match[1]), 1), MAX_RATE)


def cut_chunks(part: Source, start: int) -> tuple[Source, list[str]]:
    """Fit the chunks to `part`, which begins at sample `start`, and name what had to go."""
    if "chunks" not in part.extras and "kiwi" not in part.extras:
        return part, []
    cut = _ChunkCut(part, start, start + (2**64 if part.length is None else part.length), [], {})
    chunks = []
    # The labels follow their cue points, wherever the two stand in the file.
    kept = kept_chunks(part.extras)
    kept = [
        each._replace(body=cut.cues(each.body)) if each.name == b"cue " else each for each in kept
    ]
    movers = {
        b"smpl": cut.loops,
        b"bext": cut.broadcast,
        b"iXML": cut.ixml,
        b"guan": cut.guano,
        b"auxi": cut.radio,
    }
    for chunk in kept:
        is_xml_auxi = chunk.name == b"auxi" and fields.is_xml_auxi(chunk.body)
        if chunk.name in _UNMOVABLE or is_xml_auxi:
            cut.lost.append(f"the {chunk.label} chunk")
        elif chunk.is_list(b"adtl"):
            chunks.append(chunk._replace(body=cut.labels(chunk.body)))
        else:
            chunks.append(chunk._replace(body=movers.get(chunk.name, bytes)(chunk.body)))
    extras = with_kept(part.extras, chunks, cut.stamps(kept_stamps(part.extras)))
    return replace(part, extras=extras), cut.lost


@dataclass(frozen=True)
class _ChunkCut:
    """Each method takes the body of a chunk, and returns the excerpt's.

    Attributes:
        lost: Names for what was left out so far.
        places: The sample of each cue point that stays, by its name.
    """

    part: Source
    start: int
    end: int
    lost: list[str]
    places: dict[bytes, int]

    def cues(self, body: bytes) -> bytes:
        points = _records(_CUE, body[4:], _number(body[:4]))
        inside = []
        for name, order, chunk, sample in points:
            if self.start <= sample <= self.end:
                self.places[name] = sample
                order = order - self.start if order == sample else order
                inside.append(_CUE.pack(name, order, chunk, sample - self.start))
        if len(inside) < len(points):
            self.lost.append(f"{len(points) - len(inside)} of the cue points")
        return struct.pack("<I", len(inside)) + b"".join(inside)

    def labels(self, body: bytes) -> bytes:
        entries = []
        for name, entry in list_entries(body):
            if entry[:4] in self.places:
                if name == b"ltxt":
                    length = min(_number(entry[_REGION_LENGTH]), self.end - self.places[entry[:4]])
                    entry = fields.put(entry, _REGION_LENGTH, struct.pack("<I", length))
                entries.append((name, entry))
        return list_body(b"adtl", entries)

    def loops(self, body: bytes) -> bytes:
        loops = _records(_LOOP, body[_LOOPS_AT:], _number(body[_LOOP_COUNT]))
        inside = [
            _LOOP.pack(name, first - self.start, last - self.start, rest)
            for name, first, last, rest in loops
            if self.start <= first <= last < self.end
        ]
        if len(inside) < len(loops):
            self.lost.append(f"{len(loops) - len(inside)} of the loops in the smpl chunk")
        head = fields.put(body[:_LOOPS_AT], _LOOP_COUNT, struct.pack("<I", len(inside)))
        return head + b"".join(inside) + body[_LOOPS_AT + _LOOP.size * len(loops) :]

    def broadcast(self, body: bytes) -> bytes:
        reference = self._moved_reference(_number(body[fields.BEXT_REFERENCE]))
        body = fields.put(body, fields.BEXT_REFERENCE, struct.pack("<Q", reference))
        time = shift_time(fields.bext_time(body), self.start, true_rate(self.part))
        return fields.with_bext_time(body, time) if time and self.start else body

    def ixml(self, body: bytes) -> bytes:
        xml, coding = _narrowed(body)
        for clock in _XML_CLOCKS:
            if (count := _xml_count(xml, clock)) is not None:
                count = self._moved_reference(count)
                xml = _with_xml_number(xml, clock[0], count >> 32)
                xml = _with_xml_number(xml, clock[1], count % 2**32)
        xml = self._xml_origination(xml)
        ahead, _, rest = xml.partition(b"<SYNC_POINT_LIST>")
        points, mark, behind = rest.partition(b"</SYNC_POINT_LIST>")
        if mark and b"<SYNC_POINT>" in points:
            self.lost.append("the sync points in the iXML chunk")
            xml = ahead + behind
        return xml.decode().encode(coding) if coding else xml

    def guano(self, body: bytes) -> bytes:
        rate = true_rate(self.part)

        def moved(match: re.Match[bytes]) -> bytes:
            time = shift_local_time(match[2].decode("latin-1"), self.start, rate)
            return match[1] + time.encode() if time and self.start else match[0]

        body = fields.GUANO_TIME.sub(moved, body)
        if self.part.length is not None and rate:
            seconds = b"%.6f" % (self.part.length / rate)
            body = re.sub(rb"(?m)^([ \t]*Length *: *)[\d.]+", rb"\g<1>" + seconds, body)
        return body + b" " * (len(body) % 2)

    def radio(self, body: bytes) -> bytes:
        time = shift_time(fields.read_auxi(body)[1], self.start, self.part.rate)
        return fields.with_auxi_times(body, time, self.part)

    def stamps(self, stamps: list[Stamp]) -> list[Stamp]:
        """The first run of samples may now begin later, so its stamp is carried forward."""
        inside = [stamp for stamp in stamps if self.start < stamp.start < self.end]
        moved = [stamp._replace(start=stamp.start - self.start) for stamp in inside]
        begun = [stamp for stamp in stamps if stamp.start <= self.start]
        if not begun:
            return []
        first = begun[-1]
        time = first.nanoseconds
        if time and self.part.rate:
            time = (time + round((self.start - first.start) * 1e9 / self.part.rate)) % _GPS_WEEK
        return [Stamp(0, first.age, time), *moved]

    def _moved_reference(self, count: int) -> int:
        """Move a count since midnight. iXML's, and any copy of it, may have a rate of its own."""
        xml, _ = _narrowed(_first_body(self.part, b"iXML"))
        own_rate = _xml_number(xml, b"TIMESTAMP_SAMPLE_RATE")
        if own_rate and self.part.rate and _xml_count(xml, _XML_CLOCKS[0]) == count:
            return (count + round(self.start * own_rate / self.part.rate)) % 2**64
        return (count + self.start) % 2**64

    def _xml_origination(self, xml: bytes) -> bytes:
        """Move iXML's copy of the bext chunk's date and time, of which either may be missing."""
        date = re.search(rb"(?<=<BWF_ORIGINATION_DATE>)\d{4}\D\d\d\D\d\d", xml)
        clock = re.search(rb"(?<=<BWF_ORIGINATION_TIME>)\d\d\D\d\d\D\d\d", xml)
        stamp = (date[0] if date else b"2000-01-01") + (clock[0] if clock else b"")
        moved = self.broadcast(fields.put(b"", fields.BEXT_STAMP, stamp))[fields.BEXT_STAMP]
        for match, text in ((date, moved[:10]), (clock, moved[10:])):
            if match:
                xml = xml[: match.start()] + text + xml[match.end() :]
        return xml


def _first_body(source: Source, name: bytes) -> bytes:
    return next((chunk.body for chunk in kept_chunks(source.extras) if chunk.name == name), b"")


def _narrowed(xml: bytes) -> tuple[bytes, str | None]:
    """XML in which ASCII takes a byte a character, and its own encoding if that is wider."""
    for coding in _WIDE_CODINGS:
        with suppress(UnicodeError):
            if "<BWFXML" in (text := xml.decode(coding)):
                return text.encode(), coding
    return xml, None


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _records(layout: struct.Struct, data: bytes, count: int) -> list[tuple[Any, ...]]:
    return list(layout.iter_unpack(data[: layout.size * min(count, len(data) // layout.size)]))


def _xml_number(body: bytes, tag: bytes) -> int | None:
    match = re.search(rb"<%s>\s*(\d{1,20})\s*<" % tag, body)
    return int(match[1]) if match else None


def _xml_count(xml: bytes, clock: tuple[bytes, bytes]) -> int | None:
    high, low = (_xml_number(xml, tag) for tag in clock)
    return None if low is None else ((high or 0) << 32) + low


def _with_xml_number(body: bytes, tag: bytes, number: int) -> bytes:
    return re.sub(
        rb"(<%s>\s*)(\d+)" % tag, lambda old: old[1] + b"%0*d" % (len(old[2]), number), body
    )
