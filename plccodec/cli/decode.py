"""`plc decode`."""

from contextlib import ExitStack
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Input, Output, Quiet, Threads
from plccodec.errors import OptionError

if TYPE_CHECKING:
    from plccodec.codec.decoder import Reader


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
        bool, typer.Option("--refit", help="paper: fit steady tones to each whole segment.")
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
    from plccodec.cli.progress import progress
    from plccodec.codec.decoder import Reader
    from plccodec.codec.options import DecodeOptions
    from plccodec.outputs import open_output
    from plccodec.recordings import create_recording, default_suffix, excerpt
    from plccodec.spectra.options import SpectrumOptions

    wanted = SpectrumOptions(common.grid(grid), interval, fit_length)
    if wanted != SpectrumOptions() and not spectrum:
        raise OptionError("--grid, --interval and --fit-length are for --spectrum")
    options = DecodeOptions(
        ec, ec_method.value, not no_refine, refit, start, duration, wanted if spectrum else None
    )
    path = common.path_of(file)
    inputs = [path] if path else []
    with ExitStack() as stack:
        stream = stack.enter_context(common.open_input(path))
        stack.enter_context(common.naming(common.label(path)))
        reader = Reader(stream, options, rate=common.quantity(rate), threads=threads)
        source = stack.enter_context(reader).summary.source
        if start or duration:
            source = excerpt(source, reader.first, reader.length)
        out = common.output_path(output, path, default_suffix(source, format))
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
                out, source, format=format, force=force, inputs=inputs, warn=common.warn
            )
        )
        length = 0
        with progress(common.label(path), reader.length, quiet=quiet) as advance:
            for samples in reader.blocks():
                writer.write(samples)
                if plot:
                    picture.add(samples)
                length += len(samples)
                advance(len(samples))
        if spectrum and (components := reader.spectrum()):
            save_spectrum(components, spectrum_file)
        if plot:
            picture.save(plot_file, common.printable(common.label(path)))
    _warn_of_damage(common.label(path), reader, options.corrects)
    if not quiet:
        report, facts = reader.report, [f"{length:,} samples"]
        facts += [f"{reader.summary.bits:.3f} bits a sample"] if reader.summary.bits else []
        facts += [f"{report.flips:,} flips repaired"] if options.corrects else []
        facts += [f"{report.changed:,} signs changed without parity"] if report.changed else []
        common.say(f"{common.label(out, 'output')}: {', '.join(facts)}")
    raise typer.Exit(0 if reader.report.is_exact else common.DAMAGED)


def _warn_of_damage(name: str, reader: "Reader", corrects: bool) -> None:
    from plccodec.codec.report import Health

    report, summary = reader.report, reader.summary
    if report.damage:
        if not (summary.protect or summary.engine.tolerates_flips):
            advice = "the file has no parity, so nothing can be repaired, even with --ec"
        elif not corrects and (
            report.has_end_mark or report.flips or report.frames[Health.DAMAGED]
        ):
            advice = "--ec may repair it"
        elif report.frames[Health.DAMAGED]:
            advice = "the signs there are a best guess"
        else:
            advice = "it is beyond repair, and silence stands in for it"
        common.warn(f"{name}: damaged at {report.damage_text(summary.source.rate)}; {advice}")
    if report.is_cut_short:
        common.warn(f"{name}: the file is cut short, so the output is shorter than the recording")
    elif not report.has_end_mark:
        common.warn(f"{name}: the end mark is missing; the file may be cut short")
    if report.trailing_bytes:
        common.warn(f"{name}: ignored {report.trailing_bytes:,} bytes after the end mark")
