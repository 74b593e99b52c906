"""A .plc file into a recording, with its spectrum and picture if they are wanted."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from plccodec import plots, spectra
from plccodec.codec.decoder import Reader, format_for
from plccodec.codec.inputs import opened
from plccodec.codec.options import DecodeOptions, Method
from plccodec.codec.report import Report
from plccodec.codec.summary import Summary
from plccodec.errors import OptionError, OutputError
from plccodec.files import names
from plccodec.files.damage import warnings_of
from plccodec.files.names import Name
from plccodec.recordings import create_recording, default_suffix
from plccodec.source import Source
from plccodec.spectra.options import SpectrumOptions
from plccodec.support.outputs import open_output


@dataclass(frozen=True)
class DecodedFile:
    """What `decode_file` wrote: `length` samples. The path is None for standard output."""

    path: Path | None
    length: int
    summary: Summary
    report: Report
    _is_rounded: bool = False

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
    warn: Callable[[str], None] = names.issue_warning,
    progress: Callable[[int, int | None], None] = lambda *_: None,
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
    options = DecodeOptions(ec, ec_method, refine, refit, start, duration, wanted)
    path = Path(file) if isinstance(file, str | os.PathLike) else None
    name, inputs = _name_of(path or file), [path, *spare] if path else spare
    with ExitStack() as stack:
        stream = stack.enter_context(opened(file))
        stack.enter_context(names.naming(name))
        reader = stack.enter_context(Reader(stream, options, rate=rate, threads=threads))
        source = reader.source
        out = (
            _obvious_path(names.require_name(path), folder, source, format, force)
            if output is None
            else names.path_of(output)
        )
        _require_different([each for each in (out, spectrum, plot) if each])

        def create(name: Name) -> BinaryIO:
            return stack.enter_context(open_output(Path(name), force=force, inputs=inputs))

        if spectrum:
            save_spectrum, spectrum_file = spectra.saver(Path(spectrum).suffix), create(spectrum)
        if plot:
            picture = plots.RecordingPlot(source, reader.first, plots.format_of(Path(plot)))
            plot_file = create(plot)
        writer = stack.enter_context(
            create_recording(
                out,
                source,
                format=format,
                force=force,
                inputs=inputs,
                warn=warn,
                like=path,
                exact=any(
                    each.engine.goal.is_lossless
                    for each in (reader.summary, *reader.summary.following)
                ),
            )
        )
        length = 0
        for samples in reader.blocks():
            writer.write(samples)
            writer.flush()
            if plot:
                picture.add(samples)
            length += len(samples)
            progress(length, reader.length)
        if spectrum and (components := reader.spectrum()):
            save_spectrum(components, spectrum_file)
        if plot:
            picture.save(plot_file, names.printable(name))
    lines = [*warnings_of(reader.summary, reader.report, is_corrected=options.corrects)]
    needed, stored = reader.source.sample_format, writer.sample_format
    is_finer = needed != reader.summary.source.sample_format
    if is_rounded := is_finer and format_for([stored, needed]) != stored:
        lines.append(f"a later recording was rounded to {stored}; --format with {needed} holds all")
    for line in lines:
        warn(f"{name}: {line}")
    return DecodedFile(out, length, reader.summary, reader.report, is_rounded)


def _name_of(file: Name | BinaryIO) -> str:
    name = str(file) if isinstance(file, Path) else getattr(file, "name", None)
    if not isinstance(name, str):
        return "the input"
    return names.label(None) if name == "<stdin>" else name


def _obvious_path(
    path: Path, folder: Name | None, source: Source, format: str | None, force: bool
) -> Path:
    suffix = default_suffix(source, format)
    if folder is None and "side_file" not in source.extras:  # PortaPack needs its capitals
        suffix = suffix.lower()
    out = Path(folder or path.parent, path.stem + suffix)
    if not force and out.parent == path.parent and out.is_file():
        raise OutputError(
            f"{out}: already exists, and may be the original; name another output, as in "
            f"`plc decode {path} {out.with_stem(out.stem + '.decoded')}`, or give --output-dir "
            "or --force"
        )
    return out


def _require_different(outputs: list[Name]) -> None:
    if len(outputs) > 1 and len({Path(each).resolve() for each in outputs}) < len(outputs):
        raise OptionError("the recording, --spectrum and --plot need different names")
