"""A .plc file into a recording, with its spectrum and picture if they are wanted."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from plccodec import spectra
from plccodec.codec.decoder import Reader, format_for
from plccodec.codec.inputs import opened
from plccodec.codec.options import DecodeOptions, Method
from plccodec.codec.report import Report
from plccodec.codec.summary import Summary
from plccodec.dsp.measures import energy
from plccodec.engines.protocol import Signal
from plccodec.errors import OptionError, OutputError, issue_warning
from plccodec.files import names
from plccodec.files.damage import name_of, warnings_of
from plccodec.files.names import Name
from plccodec.recordings import create_recording, default_suffix
from plccodec.recordings.common.formats import output_format
from plccodec.recordings.names import read_path
from plccodec.source import Source
from plccodec.spectra.options import SpectrumOptions
from plccodec.support.outputs import open_output
from plccodec.support.quantities import format_hertz
from plccodec.support.soft import SoftFormat
from plccodec.support.streams import is_regular_file


@dataclass(frozen=True)
class DecodedFile:
    """What `decode_file` wrote: `length` samples. The path is None for standard output.

    Attributes:
        source: What those samples are. The report counts the file's own, even if they differ.
    """

    path: Path | None
    length: int
    summary: Summary
    report: Report
    _is_rounded: bool = False
    source: Source = field(default_factory=Source)

    @property
    def is_whole(self) -> bool:
        """False where `plc decode` has exit status 3."""
        return self.report.is_exact and not (self.report.has_lost_notes or self._is_rounded)


def decode_file(
    file: Name | BinaryIO,
    output: Name | None = None,
    *,
    ec: bool = False,
    ec_method: Method = "auto",
    refine: bool = True,
    refit: bool = False,
    start: float = 0.0,
    duration: float | None = None,
    format: str | None = None,
    rate: float | None = None,
    spectrum: Name | None = None,
    spectrum_options: SpectrumOptions | None = None,
    plot: Name | None = None,
    folder: Name | None = None,
    spare: Sequence[Path] = (),
    threads: int | None = None,
    force: bool = False,
    warn: Callable[[str], None] = issue_warning,
    progress: Callable[[int, int | None], None] = lambda *_: None,
    band: tuple[float, float] | None = None,
    resample: float | None = None,
    soft: SoftFormat | None = None,
) -> DecodedFile:
    """Do what `plc decode` does, in bounded memory.

    The output appears whole or not at all, with the .plc file's mode and times. Damage raises
    nothing: it is warned of, and shows in the result. `DecodeOptions` explains the other options.

    Args:
        file: A .plc file's path, or a binary stream.
        output: By default the file's name with the recording's suffix; "-" is standard output.
        format: Such as "flac" or "wav:f32". By default the suffix decides, else the source.
        rate: The sample rate to assume.
        spectrum, plot: Files for the components (.npz or .csv), and for a picture.
        folder: Where an output with no name goes, if not beside the file. Its suffix then has the
            original's capitals, if any.
        spare: More files that are never replaced, as the input never is.
        force: Replace existing files.
        warn: Gets a line for each damage or thing lost, in place of a `PlcWarning`.
        progress: Gets the samples done so far, and their total if that is known.
    """
    wanted = (spectrum_options or SpectrumOptions()) if spectrum else None
    options = DecodeOptions(
        ec, ec_method, refine, refit, start, duration, wanted, band, resample, soft
    )
    path = Path(file) if isinstance(file, str | os.PathLike) else None
    name, inputs = name_of(path or file), [path, *spare] if path else spare
    with ExitStack() as stack:
        stream = stack.enter_context(opened(file))
        stack.enter_context(names.naming(name))
        origin = stream.tell() if is_regular_file(stream) and not soft else None
        reader = stack.enter_context(
            Reader(stream, options, rate=rate, threads=threads, warn=lambda x: warn(f"{name}: {x}"))
        )
        source, is_tuned = reader.source, bool(reader._tuning and reader._tuning.is_active)
        out = (
            _obvious_path(names.require_name(path), folder, source, format, force, is_tuned)
            if output is None
            else names.path_of(output)
        )
        _require_different([each for each in (out, spectrum, plot) if each])

        signals: list[Signal] = []
        is_sigmf = output_format(out, source, format).kind == "sigmf"
        recordings = reader.summary, *reader.summary.following
        if (plot or is_sigmf) and any(each.engine.goal.is_squelched for each in recordings):
            from plccodec.files.annotating import annotated, signals_in_output

            if origin is None:
                warn(f"{name}: its signals are not marked; decode from a plain .plc file for that")
            else:
                signals = signals_in_output(stream, origin, reader)
                source = annotated(source, signals) if is_sigmf else source

        def create(name: Name) -> BinaryIO:
            return stack.enter_context(open_output(Path(name), force=force, inputs=inputs))

        if spectrum:
            save_spectrum, spectrum_file = spectra.saver(Path(spectrum).suffix), create(spectrum)
        if plot:
            from plccodec import plots

            first = reader._tuning.scaled(reader.first) if reader._tuning else reader.first
            picture = plots.RecordingPlot(source, first, plots.format_of(Path(plot)))
            plot_file = create(plot)
        is_lossless = any(each.engine.goal.is_lossless for each in recordings)
        writer = stack.enter_context(
            create_recording(
                out,
                source,
                format=format,
                force=force,
                inputs=inputs,
                warn=warn,
                like=path,
                exact=is_lossless and not is_tuned,
            )
        )
        length, step, loudest = 0, Source(sample_format=writer.sample_format).unit, 0.0
        for samples in reader.blocks():
            writer.write(samples)
            writer.flush()
            if plot:
                picture.add(samples)
            if is_tuned and loudest < step**2:
                loudest = max(loudest, energy(samples) / max(samples.size, 1))
            length += len(samples)
            progress(length, reader.length)
        if spectrum and (components := reader.spectrum()):
            save_spectrum(components, spectrum_file)
        if plot:
            picture.save(plot_file, names.printable(name), signals)
    lines = [*warnings_of(reader.summary, reader.report, is_corrected=options.corrects)]
    needed, stored = reader.source.sample_format, writer.sample_format
    is_mixed = not is_tuned and len(reader.report.sample_formats) > 1
    if is_rounded := is_mixed and format_for([stored, needed]) != stored:
        lines.append(
            f"one of the joined recordings was rounded to {stored}; to keep them all exact, "
            f"write {needed} samples, as with --format wav:{needed}"
        )
    if is_sigmf and _drops_annotations(reader):
        lines.append("kept only the first recording's annotations; decode each file alone for all")
    if 0 < loudest < step**2:  # silence, as where damage is, has nothing to lose
        lines.append(
            f"the band's level is under one step of {stored}, so rounding may erase it; "
            "write floats, as with --format cf32 or wav:f32"
        )
    if is_tuned and out and output_format(out, source, format).kind == "raw":
        _check_name(out, source, warn)
    for line in lines:
        warn(f"{name}: {line}")
    return DecodedFile(out, length, reader.summary, reader.report, is_rounded, source)


def _drops_annotations(reader: Reader) -> bool:
    """Whether the output reaches any annotated recording but the one in which it starts."""
    return any(
        each.source.extras.get("annotations")
        for start, each in reader.summary._joined_from(reader.first)[1:]
        if reader._length is None or start < reader.first + reader._length
    )


def _obvious_path(
    path: Path, folder: Name | None, source: Source, format: str | None, force: bool, is_tuned: bool
) -> Path:
    suffix = default_suffix(source, format)
    if folder is None and "side_file" not in source.extras:  # PortaPack needs its capitals
        suffix = suffix.lower()
    stem = names.plc_stem(path)
    if is_tuned and output_format(None, source, format).kind == "raw":
        # Only its name can describe a raw file, and the input's is now out of date.
        facts = (source.frequency, "Hz"), (source.rate, "sps")
        stem += "".join(f"_{value:.12g}{unit}" for value, unit in facts if value)
    out = Path(folder or path.parent, stem + suffix)
    if not force and out.parent == path.parent and out.is_file():
        raise OutputError(
            f"{out}: already exists, and may be the original; name another output, as in "
            f"`plc decode {path} {out.with_stem(out.stem + '.decoded')}` with the same options, "
            "or give --output-dir or --force"
        )
    return out


def _check_name(out: Path, source: Source, warn: Callable[[str], None]) -> None:
    hints = read_path(out)
    for stated, true in ((hints.rate, source.rate), (hints.frequency, source.frequency)):
        if stated and true and abs(stated - true) > 1:
            warn(f"{out}: the name says {format_hertz(stated)}, but it holds {format_hertz(true)}")


def _require_different(outputs: list[Name]) -> None:
    if len(outputs) > 1 and len({Path(each).resolve() for each in outputs}) < len(outputs):
        raise OptionError("the recording, --spectrum and --plot need different names")
