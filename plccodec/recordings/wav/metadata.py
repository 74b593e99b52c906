"""From a WAV's chunks to a `Source`, and back to the same chunks."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from plccodec.recordings.common.leftovers import apply_leftovers, as_iq, pack_leftovers
from plccodec.recordings.common.times import parse_time
from plccodec.recordings.wav import fields
from plccodec.recordings.wav.kept import Chunk, Stamp, kept_chunks, list_entries, with_kept
from plccodec.recordings.wav.shell import only_in_shell
from plccodec.source import Source


def read_metadata(source: Source, chunks: Sequence[Chunk], stamps: Sequence[Stamp]) -> Source:
    """Add to `source` what the chunks say, and themselves unless that alone gives them back."""
    if len(chunks) == 1 and not stamps:
        return source
    source = _described(source, chunks)
    if stamps:
        source = as_iq(source)
    others = [chunk for chunk in chunks if chunk.name != b"plc "]
    if [chunk for chunk in chunks_for(source) if chunk.name != b"plc "] == others:
        others = []
    return replace(source, extras=with_kept(source.extras, others, stamps))


def chunks_for(source: Source, is_file: bool = True) -> list[Chunk]:
    """The kept chunks, changed and added to only where `source` says something else."""
    chunks = kept_chunks(source.extras)
    if len(chunks) == 1 and not (
        source.is_complex or source.tags or source.start_time or source.frequency is not None
    ):
        return chunks
    # A reader that wants the samples straight after `fmt ` must still find them there. Several
    # radio programs do.
    is_behind = is_file if source.is_complex else len(chunks) > 1 and chunks[1].is_behind
    _put_radio(chunks, source, is_behind)
    _put_broadcast(chunks, source, is_behind)
    _put_info(chunks, source, is_behind)
    if leftovers := pack_leftovers(source, held_by(chunks, source)).encode():
        # Some readers lose their place after a chunk of odd size, so the JSON is padded inside.
        chunks.append(Chunk(b"plc ", leftovers + b" " * (len(leftovers) % 2), is_behind))
    return sorted(chunks, key=lambda chunk: chunk.is_behind)


def held_by(chunks: Sequence[Chunk], source: Source) -> Source:
    """What a reader will learn from these chunks, in a file of `source`'s samples."""
    return _described(Source(channels=2 - source.width % 2, extras=source.extras), chunks)


def only_in_wav(source: Source) -> list[str]:
    """Names for what the kept chunks hold beyond the fields of `source`."""
    names = []
    for chunk in kept_chunks(source.extras):
        if chunk.is_list(b"INFO"):
            for name, field in list_entries(chunk.body):
                if name not in (*fields.INFO_TAGS, b"ISFT"):
                    names.append(f"the {name.decode('latin-1')} tag")
                elif name != b"ISFT" and not fields.is_utf8(field):
                    names.append("the tags' own bytes (read as Windows-1252)")
        elif chunk.name not in (b"fmt ", b"auxi"):
            names.append(f"the {chunk.label} chunk")
    if "kiwi" in source.extras:
        names.append("the kiwi chunks (GPS stamps)")
    return list(dict.fromkeys(names + only_in_shell(source)))


def _described(source: Source, chunks: Sequence[Chunk]) -> Source:
    """Of two chunks that say one thing, the first counts."""
    bodies = {chunk.name: chunk.body for chunk in reversed(chunks)}
    tags = dict(source.tags)
    for chunk in reversed(chunks):
        if chunk.is_list(b"INFO"):
            tags |= fields.info_tags(chunk.body)
    bext = bodies.get(b"bext", b"")
    if description := fields.field_text(bext[fields.BEXT_DESCRIPTION]):
        tags["description"] = description
    frequency = time = None
    if b"auxi" in bodies:
        frequency, time = fields.read_auxi(bodies[b"auxi"])
        # SDRangel gives its sound recordings the chunk too, with no frequency.
        if frequency or not fields.is_sdrangel_auxi(bodies[b"auxi"]):
            source = as_iq(source)
    time = time or fields.guano_time(bodies.get(b"guan", b"")) or fields.bext_time(bext)
    source = replace(source, frequency=frequency, start_time=time, tags=tags)
    return apply_leftovers(source, bodies.get(b"plc ", b""))


def _edit(chunks: list[Chunk], name: bytes, change: Callable[[bytes], bytes]) -> None:
    at = next(at for at, chunk in enumerate(chunks) if chunk.name == name)
    chunks[at] = chunks[at]._replace(body=change(chunks[at].body))


def _put_radio(chunks: list[Chunk], source: Source, is_behind: bool) -> None:
    def update(body: bytes) -> bytes:
        if fields.is_xml_auxi(body):
            return body
        frequency, time = fields.read_auxi(body)
        # A recorder that wraps a frequency at 32 bits gets its own number back.
        if source.frequency is not None and (source.frequency - (frequency or 0)) % 2**32:
            body = fields.with_auxi_hertz(body, fields.AUXI_FREQUENCY, source.frequency)
        if time != source.start_time:
            body = fields.with_auxi_times(body, source.start_time, source)
        return body

    if all(chunk.name != b"auxi" for chunk in chunks):
        if not source.is_complex:
            return
        body = fields.with_auxi_hertz(bytes(fields.AUXI_BYTES), fields.AUXI_RATE, source.rate)
        chunks.append(Chunk(b"auxi", body, is_behind))
    _edit(chunks, b"auxi", update)


def _put_broadcast(chunks: list[Chunk], source: Source, is_behind: bool) -> None:
    held = held_by(chunks, source)
    description = source.tags.get("description")
    has_time = any(chunk.name in (b"auxi", b"guan") for chunk in chunks)
    is_new_time = not has_time and parse_time(source.start_time) != parse_time(held.start_time)
    is_new_text = description != held.tags.get("description")
    if (is_new_time or is_new_text) and all(chunk.name != b"bext" for chunk in chunks):
        body = fields.with_bext_time(bytes(fields.BEXT_BYTES), source.start_time)
        chunks.append(Chunk(b"bext", body, is_behind))
    if is_new_time:
        _edit(chunks, b"bext", lambda body: fields.with_bext_time(body, source.start_time))
    if is_new_text:
        _edit(chunks, b"bext", lambda body: fields.with_bext_description(body, description or ""))


def _put_info(chunks: list[Chunk], source: Source, is_behind: bool) -> None:
    held = held_by(chunks, source).tags
    changed = {key for key in fields.INFO_TAGS.values() if source.tags.get(key) != held.get(key)}
    if not changed:
        return
    if not any(chunk.is_list(b"INFO") for chunk in chunks):
        chunks.append(Chunk(b"LIST", b"INFO", is_behind))
    added = {key: text for key, text in source.tags.items() if key in changed}
    for at, chunk in enumerate(chunks):
        if chunk.is_list(b"INFO"):
            body = fields.with_info_tags(fields.without_info_tags(chunk.body, changed), added)
            chunks[at], added = chunk._replace(body=body), {}
