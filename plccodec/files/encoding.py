"""A recording into a .plc file, or into a series of them."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from plccodec.codec.choosing import options_of
from plccodec.codec.encoder import Encoder
from plccodec.codec.totals import Totals
from plccodec.engines.protocol import Options
from plccodec.errors import issue_warning
from plccodec.files import names
from plccodec.files.feeding import Feed, WatchedPipe
from plccodec.files.names import Name
from plccodec.files.series import Member, Series, total
from plccodec.recordings import default_suffix, open_recording
from plccodec.recordings.common.recording import left_out
from plccodec.recordings.common.times import unix_time
from plccodec.source import Source
from plccodec.support.outputs import check_output, is_direct, open_output
from plccodec.support.parts import open_part
from plccodec.support.streams import is_regular_file


@dataclass(frozen=True)
class EncodedFile:
    """What `encode_file` wrote. The path is None for standard output.

    Attributes:
        is_proved: Whether `verify` has seen the recording come back byte for byte.
        paths: Every file in order. Under `split`, `path` is the first, and `totals` are of all.
    """

    path: Path | None
    source: Source
    totals: Totals
    is_proved: bool = False
    paths: tuple[Path, ...] = ()


def encode_file(
    file: Name | BinaryIO,
    output: Name | None = None,
    *,
    engine: Options | str | None = None,
    protect: float | None = None,
    fallback: bool | None = None,
    delay: float | None = None,
    format: str | None = None,
    rate: float | None = None,
    frequency: float | None = None,
    iq: bool | None = None,
    tags: Mapping[str, str] | None = None,
    metadata: bool = True,
    zero_gaps: bool = False,
    verify: bool = False,
    threads: int | None = None,
    force: bool = False,
    notify: Callable[[str], None] = lambda _: None,
    warn: Callable[[str], None] = issue_warning,
    progress: Callable[[int, int | None], None] = lambda *_: None,
    channels: int | None = None,
    split: float | None = None,
) -> EncodedFile:
    """Do what `plc encode` does, in bounded memory.

    From a regular file, the output appears whole or not at all, with the recording's mode and
    times. From a pipe, a device or a stream that cannot seek, it grows as NAME.part, which stays
    if anything goes wrong. `Encoder` and `recordings.open_recording` explain the other options.

    Args:
        file: A recording's path, or a binary stream.
        output: By default the recording's name with .plc; "-" is standard output.
        tags: Added to the recording's own.
        verify: Decode again. If lossless, a WAV or raw file is also held to its very bytes.
        force: Replace an existing file, unless it is a recording.
        warn: Gets a line for each goal missed or thing lost, in place of a `PlcWarning`.
        progress: Gets the samples done so far, and their total if that is known.
        split: Write whole files of so many seconds each: NAME-000001.plc and so on.
    """
    options = options_of(engine)
    is_lossless = getattr(options, "lossless", False)
    is_measured = verify or getattr(options, "snr", None)
    given = Path(file) if isinstance(file, str | os.PathLike) else file
    pipe = given if isinstance(given, WatchedPipe) else None
    path = given if isinstance(given, Path) else pipe.path if pipe else None
    with ExitStack() as stack:
        recording = stack.enter_context(
            open_recording(
                path or given,
                stream=None if isinstance(given, Path) else given,
                format=format,
                rate=rate,
                frequency=frequency,
                iq=iq,
                channels=channels,
                # An SNR is of the recording's own samples, not of their nearest float32.
                wide=is_lossless or ("nearest" if is_measured else False),
                # No file of a series stands for the original's bytes.
                exact=is_lossless and split is None,
                metadata=metadata,
                zero_gaps=zero_gaps,
                notify=notify,
                warn=warn,
            )
        )
        out = _output_path(output, path)
        is_live = not (all(map(Path.is_file, recording.paths)) if path else is_regular_file(given))
        source = replace(recording.source, tags={**recording.source.tags, **(tags or {})})
        source = _with_capitals(source, path.suffix) if path else source
        original, proof, series = recording._original, None, None
        if split is None:
            members = iter([Member(out, source)])
        else:
            if is_live and metadata and source.start_time is None:
                source = replace(source, start_time=unix_time(time.time_ns() // 10**6))
            series = Series(out, source, split, is_live=is_live, force=force)
            reason = "--split cannot adjust its positions for each file"
            members = series.members(lambda lost: warn(left_out(recording.name, [lost], reason)))
        if original and source.kind == "wav" and source.tags != recording.source.tags:
            original.differs("its header will hold the tags that were given")
        if original and verify:
            from plccodec.files.proof import Proof

            proof = Proof(original, threads)
        stack.enter_context(names.naming(recording.name))
        feed = Feed(
            recording.blocks(),
            is_live=is_live,
            pipe=pipe if pipe and pipe.tells_idle else None,
            is_prompt=delay is not None,
            progress=lambda taken: progress(taken, source.length),
        )

        def write_file(member: Member) -> tuple[Totals, bool]:
            out = member.path
            check_output(out, force=True, inputs=recording.paths)
            names.spare_recording(out)
            check_output(out, force=force)
            is_part = is_live and out is not None and not is_direct(out)
            encoder = Encoder(
                # Whatever a pipe announces, its file must be able to end sooner.
                replace(member.source, length=None) if is_part else member.source,
                options,
                protect=protect,
                fallback=fallback,
                delay=delay,
                verify=verify,
                threads=threads,
                warn=lambda line: warn(f"{names.label(out, 'output')}: {line}"),
            )
            if out and is_part:
                head = encoder.ready()
                opening = open_part(out, head, force=force, warn=warn)
            else:
                head, opening = b"", _open_whole(out, force=force, like=path)
            with encoder, opening as append:

                def write(data: bytes) -> None:
                    append(data)
                    if proof:
                        proof.add(data)

                if proof:
                    proof.add(head)
                feed.run(encoder, write, member.most)
                return encoder.totals, proof is not None and proof.finish(recording.name)

        member = next(members)
        totals, is_proved = write_file(member)
        paths = [member.path]
        while feed.has_more():
            member = next(members)
            totals = total(totals, write_file(member)[0])
            paths.append(member.path)
    if series and (stale := series.stale()):
        more = f" and {len(stale) - 1:,} more" if stale[1:] else ""
        warn(f"{stale[0]}{more}: left from a longer series; remove that before joining this one")
    return EncodedFile(paths[0], source, totals, is_proved, tuple(filter(None, paths)))


@contextmanager
def _open_whole(
    out: Path | None, *, force: bool, like: Path | None
) -> Iterator[Callable[[bytes], None]]:
    with open_output(out, force=force, like=like) as sink:

        def append(data: bytes) -> None:
            sink.write(data)
            sink.flush()

        yield append


def _with_capitals(source: Source, suffix: str) -> Source:
    """Field recorders write .WAV, and a tree is to come back with its very names."""
    if suffix != suffix.lower() == default_suffix(source):
        return replace(source, extras={**source.extras, "suffix": suffix})
    return source


def _output_path(output: Name | None, path: Path | None) -> Path | None:
    if output is not None:
        return names.path_of(output)
    path = names.require_name(path)
    return path.parent / names.coded_name(path)
