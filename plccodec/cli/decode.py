"""`plc decode`."""

from collections.abc import Iterator
from contextlib import ExitStack
from enum import Enum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plccodec.cli import common
from plccodec.cli.batch.planning import Inputs, Job, plan_writing, soft_inputs
from plccodec.cli.batch.running import Outcome, outcome_of, run
from plccodec.cli.common import Force, Output, OutputDir, Quiet, Recursive, Threads, option
from plccodec.cli.engine_flags import parse_band
from plccodec.cli.progress import meter
from plccodec.errors import OptionError
from plccodec.files import kinds, names
from plccodec.support.quantities import format_hertz

if TYPE_CHECKING:
    from plccodec.files.decoding import DecodedFile

_damage = partial(option, "Damage")
_recording = partial(option, "The recording")
_spectrum = partial(option, "The spectrum")
_loop = partial(option, "Refinement")


class Method(str, Enum):
    auto = "auto"
    parity = "parity"
    sparse = "sparse"
    replay = "replay"


def decode(
    files: Annotated[list[str] | None, common.names_in_and_out("A .plc file")] = None,
    ec: Annotated[bool, _damage(None, "Correct bit errors.", "--ec")] = False,
    ec_method: Annotated[
        Method,
        _damage(
            "NAME",
            "How to correct: auto, parity, or for the paper engine, sparse or replay. "
            "Implies --ec.",
        ),
    ] = Method.auto,
    soft: Annotated[
        str | None,
        _damage(
            "s8|f32|bits", "Read a demodulator's soft decisions, one value a bit. Implies --ec."
        ),
    ] = None,
    start: Annotated[float, _recording("SECONDS", "Where to begin.")] = 0.0,
    duration: Annotated[float | None, _recording("SECONDS", "How much to decode.")] = None,
    band: Annotated[
        str | None,
        _recording(
            "LOW:HIGH",
            "Write only this band, in Hz, such as -25k:25k. IQ is retuned to its centre.",
        ),
    ] = None,
    resample: Annotated[
        str | None, _recording("RATE", "Resample to this rate, such as 48k.")
    ] = None,
    format: Annotated[
        str | None,
        _recording(
            "NAME",
            "Its format, such as flac, cs16 or wav:f32.  "
            "[default: from the suffix of OUT, else the original's]",
        ),
    ] = None,
    rate: Annotated[
        str | None,
        _recording("HZ", "Assume this sample rate, whatever the file says. It does not resample."),
    ] = None,
    output: Output = None,
    output_dir: OutputDir = None,
    recursive: Recursive = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    plot: Annotated[
        Path | None, _spectrum("FILE", "Draw the spectrogram and the waveform.")
    ] = None,
    spectrum: Annotated[
        Path | None,
        _spectrum("FILE", "Save the spectrum over time: all of it (.npz), or its peaks (.csv)."),
    ] = None,
    interval: Annotated[
        int | None, _spectrum("N", "The samples from one spectrum to the next.")
    ] = None,
    grid: Annotated[
        str | None, _spectrum("START:STOP:N|FILE", "Fast engine: the frequencies to fit, in Hz.")
    ] = None,
    fit_length: Annotated[
        int | None, _spectrum("N", "Fast engine: the samples that each spectrum is fitted to.")
    ] = None,
    no_refine: Annotated[
        bool,
        _loop(
            None,
            "Skip denoising and made-up noise. The output is then the same on every machine.",
            "--no-refine",
        ),
    ] = False,
    refit: Annotated[
        bool,
        _loop(
            None, "Paper engine: fit steady tones, on or off the grid, to each segment.", "--refit"
        ),
    ] = False,
) -> None:
    """Rebuild recordings, and their spectra, from .plc files.

    \b
    Example:
      plc decode bad.plc back.wav --ec
      plc decode heard.s8 back.wav --soft s8
      plc decode out.plc part.wav --start 1 --duration 2 --plot part.png
      plc decode wide.plc voice.sigmf --band 144.79M:144.81M --resample 48k
      plc decode -r coded --output-dir restored
    """
    from plccodec.codec.options import DecodeOptions
    from plccodec.files.decoding import decode_file
    from plccodec.spectra.options import SpectrumOptions

    wanted = SpectrumOptions(common.grid(grid), interval, fit_length)
    if wanted != SpectrumOptions() and not spectrum:
        raise OptionError("--grid, --interval and --fit-length are for --spectrum")
    shared: dict[str, Any] = {"start": start, "duration": duration, "soft": soft}
    shared |= {"band": parse_band(band), "resample": common.quantity(resample)}
    options = DecodeOptions(ec, ec_method.value, **shared)
    inputs = Inputs(".plc file", kinds.is_named_plc, kinds.is_plc)
    if options.soft:
        values = soft_inputs(options.soft)
        inputs = values._replace(
            is_another=lambda path: kinds.is_plc(path) or values.is_another(path)
        )
    plan = plan_writing(
        files, inputs, output=output, output_dir=output_dir, recursive=recursive, force=force
    )
    if plan.is_batch and (spectrum or plot):
        raise OptionError("--spectrum and --plot each name one file, so they take one input")
    paths = (Path(job.name) for job in plan.jobs if plan.is_batch)
    decode_one = partial(
        decode_file,
        ec=ec,
        ec_method=ec_method.value,
        refine=not no_refine,
        refit=refit,
        **shared,
        format=common.format_name(format),
        rate=common.quantity(rate),
        spectrum=spectrum,
        spectrum_options=wanted,
        plot=plot,
        # An output that is not named by the user never ends in .plc.
        spare=[path for path in paths if not kinds.is_named_plc(path)],
        force=force,
        warn=common.warn,
    )
    work = partial(_work, decode_one, options.corrects, quiet)
    raise typer.Exit(run(plan, work, "decoded", threads=threads, quiet=quiet))


def _work(
    decode_one: "partial[Any]", corrects: bool, quiet: bool, job: Job, threads: int | None
) -> Outcome:
    path = names.path_of(job.name)
    with ExitStack() as stack:
        example = "plc decode bad.plc back.wav --ec"
        file = path or stack.enter_context(common.open_input(None, example))
        update = stack.enter_context(meter(names.label(path), quiet=quiet))
        done = decode_one(file, job.output, folder=job.folder, threads=threads, progress=update)
    name, rate = names.label(done.path, "output"), done.source.rate
    if not quiet:
        common.say(f"{name}: {', '.join(_facts(done, corrects))}")
    status = 0 if done.is_whole else common.DAMAGED
    outcome = outcome_of(done.summary, status, None)
    return outcome._replace(output=name, seconds=rate and done.length / rate)


def _facts(done: "DecodedFile", is_corrected: bool) -> Iterator[str]:
    report, bits, length = done.report, done.summary.bits, done.length
    yield f"{length:,} sample{'s' * (length != 1)}"
    source, own = done.source, done.summary.source
    if source.rate and source.rate != own.rate:
        yield f"at {format_hertz(source.rate)}"
    if source.frequency is not None and source.frequency != own.frequency:
        yield f"centred on {format_hertz(source.frequency)}"
    if (count := report.recordings - report.skipped) > 1:
        yield f"{count} recordings"
    elif bits:
        yield f"{bits:.3f} bits a sample"
    if is_corrected:
        yield f"{report.flips:,} flips repaired"
    if is_corrected and report.flip_rate is not None:
        yield f"estimated flip rate {report.flip_rate:.2g}"
    if report.es_n0 is not None:
        yield f"estimated Es/N0 {report.es_n0:.1f} dB"
    if report.changed:
        yield f"{report.changed:,} signs changed without parity"
