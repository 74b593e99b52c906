"""`plc decode`."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Input, Output, Quiet, Threads
from plccodec.errors import OptionError, OutputError

if TYPE_CHECKING:
    from plccodec.codec.decoder import Reader
    from plccodec.source import Source


class Method(str, Enum):
    auto = "auto"
    parity = "parity"
    sparse = "sparse"
    replay = "replay"


def decode(
    file: Input = "-",
    output: Output = None,
    ec: Annotated[bool, typer.Option("--ec", help="Correct flipped bits.")] = False,
    ec_method: Annotated[
        Method, typer.Option(help="How; sparse and replay are for the paper engine. Implies --ec.")
    ] = Method.auto,
    spectrum: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the components: all (.npz) or the strongest (.csv)."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the spectrogram and the waveform.")
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(
            metavar="START:STOP:N|FILE", help="fast: where the spectrum is fitted, in Hz."
        ),
    ] = None,
    interval: Annotated[
        int | None, typer.Option(metavar="N", help="Samples between the spectrum's rows.")
    ] = None,
    fit_length: Annotated[
        int | None, typer.Option(metavar="N", help="fast: samples that each row is fitted to.")
    ] = None,
    start: Annotated[float, typer.Option(metavar="SECONDS", help="Where to begin.")] = 0.0,
    duration: Annotated[float | None, typer.Option(metavar="SECONDS", help="How much.")] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="The output's format, as cs16 or wav:f32.")
    ] = None,
    rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="The sample rate, if the file has none.")
    ] = None,
    no_refine: Annotated[
        bool, typer.Option("--no-refine", help="Write the loop's own, bit-exact output.")
    ] = False,
    refit: Annotated[
        bool,
        typer.Option(
            "--refit", help="paper: fit tones, on or off the grid, to each whole segment."
        ),
    ] = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Rebuild a recording, and its spectrum, from a .plc file.

    \b
    Example:
      plc decode bad.plc back.wav --ec
      plc decode out.plc part.wav --start 1 --duration 2 --plot part.png
    """
    from plccodec import plots, spectra
    from plccodec.cli.damage import warnings_of
    from plccodec.cli.progress import progress
    from plccodec.codec.decoder import Reader
    from plccodec.codec.options import DecodeOptions
    from plccodec.outputs import open_output
    from plccodec.recordings import create_recording, default_suffix
    from plccodec.spectra.options import SpectrumOptions
    from plccodec.streams import is_regular_file

    wanted = SpectrumOptions(common.grid(grid), interval, fit_length)
    if wanted != SpectrumOptions() and not spectrum:
        raise OptionError("--grid, --interval and --fit-length are for --spectrum")
    options = DecodeOptions(
        ec, ec_method.value, not no_refine, refit, start, duration, wanted if spectrum else None
    )
    path = common.path_of(file)
    inputs = [path] if path else []
    with ExitStack() as stack:
        stream = stack.enter_context(common.open_input(path, "plc decode bad.plc back.wav --ec"))
        stack.enter_context(common.naming(common.label(path)))
        reader = Reader(stream, options, rate=common.quantity(rate), threads=threads)
        source = _output_source(stack.enter_context(reader))
        out = common.output_path(output, path, default_suffix(source, format))
        if out is None and not is_regular_file(stream):
            # Another recording may follow, and a header that has gone out cannot be corrected.
            source = replace(source, length=None)
        if output is None and out and out.is_file() and not force:
            raise OutputError(
                f"{out}: already exists, and may be the original; name another output, as in "
                f"`plc decode {path} {out.with_stem(out.stem + '.decoded')}`, or give --force"
            )
        named = [each.resolve() for each in (out, spectrum, plot) if each]
        if len(set(named)) < len(named):
            raise OptionError("the recording, --spectrum and --plot need different names")
        if spectrum:
            save_spectrum = spectra.saver(spectrum.suffix)
            spectrum_file = stack.enter_context(open_output(spectrum, force=force, inputs=inputs))
        if plot:
            picture = plots.RecordingPlot(source, reader.first, plots.format_of(plot))
            plot_file = stack.enter_context(open_output(plot, force=force, inputs=inputs))
        writer = stack.enter_context(
            create_recording(
                out,
                source,
                format=format,
                force=force,
                inputs=inputs,
                warn=common.warn,
                like=path,
                exact=reader.summary.engine.describe().get("goal") == "lossless",
            )
        )
        length = 0
        with progress(common.label(path), reader.length, quiet=quiet) as advance:
            for samples in reader.blocks():
                writer.write(samples)
                writer.flush()
                if plot:
                    picture.add(samples)
                length += len(samples)
                advance(len(samples))
        if spectrum and (components := reader.spectrum()):
            save_spectrum(components, spectrum_file)
        if plot:
            picture.save(plot_file, common.printable(common.label(path)))
    report, name = reader.report, common.label(path)
    for line in warnings_of(reader.summary, report, is_corrected=options.corrects):
        common.warn(f"{name}: {line}")
    if not quiet:
        facts = _facts(reader, length, options.corrects)
        common.say(f"{common.label(out, 'output')}: {', '.join(facts)}")
    raise typer.Exit(0 if report.is_exact and not report.has_lost_notes else common.DAMAGED)


def _output_source(reader: "Reader") -> "Source":
    from plccodec.recordings import excerpt

    summary = reader.summary
    source, first = summary.source, summary.missed + reader.first
    if first or reader.length != source.length:
        whole = replace(source, length=source.length and source.length + summary.missed)
        source = excerpt(whole, first, reader.length)
    return replace(source, length=reader.length)


def _facts(reader: "Reader", length: int, is_corrected: bool) -> Iterator[str]:
    report, bits = reader.report, reader.summary.bits
    yield f"{length:,} samples"
    if (count := report.recordings - report.skipped) > 1:
        yield f"{count} recordings"
    elif bits:
        yield f"{bits:.3f} bits a sample"
    if is_corrected:
        yield f"{report.flips:,} flips repaired"
    if is_corrected and report.flip_rate is not None:
        yield f"estimated flip rate {report.flip_rate:.2g}"
    if report.changed:
        yield f"{report.changed:,} signs changed without parity"
