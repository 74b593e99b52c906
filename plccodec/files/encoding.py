"""A recording into a .plc file."""

import io
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from plccodec.codec.choosing import options_of
from plccodec.codec.encoder import Encoder
from plccodec.codec.totals import Totals
from plccodec.engines.protocol import Options
from plccodec.files import names
from plccodec.files.names import Name
from plccodec.recordings import default_suffix, open_recording
from plccodec.source import Source
from plccodec.support.outputs import check_output, open_output
from plccodec.support.streams import is_regular_file


@dataclass(frozen=True)
class EncodedFile:
    """What `encode_file` wrote. The path is None for standard output.

    Attributes:
        is_proved: Whether `verify` has seen the recording come back byte for byte.
    """

    path: Path | None
    source: Source
    totals: Totals
    is_proved: bool = False


class WatchedPipe(io.RawIOBase):
    """A pipe that calls `when_idle` again and again while a read waits, if it `tells_idle`."""

    tells_idle = True
    when_idle: Callable[[], None] | None = None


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
    warn: Callable[[str], None] = names.issue_warning,
    progress: Callable[[int, int | None], None] = lambda *_: None,
    channels: int | None = None,
) -> EncodedFile:
    """Do what `plc encode` does, in bounded memory.

    The output appears whole or not at all, with the recording's mode and times. `Encoder` and
    `recordings.open_recording` explain the other options.

    Args:
        file: A recording's path, or a binary stream.
        output: By default the recording's name with .plc; "-" is standard output.
        tags: Added to the recording's own.
        verify: Decode again. If lossless, a WAV or raw file is also held to its very bytes.
        force: Replace an existing file, unless it is a recording.
        warn: Gets a line for each goal missed or thing lost, in place of a `PlcWarning`.
        progress: Gets the samples done so far, and their total if that is known.
    """
    options = options_of(engine)
    given = Path(file) if isinstance(file, str | os.PathLike) else file
    path = given if isinstance(given, Path) else None
    with ExitStack() as stack:
        recording = stack.enter_context(
            open_recording(
                given,
                format=format,
                rate=rate,
                frequency=frequency,
                iq=iq,
                channels=channels,
                # An SNR is of the recording's own samples, not of their nearest float32.
                wide="nearest" if verify or getattr(options, "snr", None) else False,
                exact=getattr(options, "lossless", False),
                metadata=metadata,
                zero_gaps=zero_gaps,
                notify=notify,
                warn=warn,
            )
        )
        out = _output_path(output, path)
        check_output(out, force=True, inputs=recording.paths)
        names.spare_recording(out)
        check_output(out, force=force)
        source = replace(recording.source, tags={**recording.source.tags, **(tags or {})})
        source = _with_capitals(source, path.suffix) if path else source
        original, proof = recording._original, None
        if original and source.kind == "wav" and source.tags != recording.source.tags:
            original.differs("it gets the tags that were given")
        if original and verify:
            from plccodec.files.proof import Proof

            proof = Proof(original, threads)
        stack.enter_context(names.naming(recording.name))
        encoder = Encoder(
            source,
            options,
            protect=protect,
            fallback=fallback,
            delay=delay,
            verify=verify,
            threads=threads,
            warn=lambda line: warn(f"{names.label(out, 'output')}: {line}"),
        )
        with encoder, open_output(out, force=force, like=path) as sink:

            def send(data: bytes) -> None:
                if data:
                    sink.write(data)
                    sink.flush()
                    if proof:
                        proof.add(data)

            # A read that can stall unwatched must leave no finished span behind it.
            wait = not (path.is_file() if path else is_regular_file(given))
            if isinstance(given, WatchedPipe) and given.tells_idle:
                given.when_idle, wait = lambda: send(encoder.ready()), delay is not None
            for samples in recording.blocks():
                send(encoder.write(samples, wait=wait))
                progress(encoder.totals.length, source.length)
            send(encoder.finish())
            is_proved = proof is not None and proof.finish(recording.name)
    return EncodedFile(out, source, encoder.totals, is_proved)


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
