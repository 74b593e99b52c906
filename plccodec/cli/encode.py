"""`plc encode`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Quiet, Threads
from plccodec.cli.engine_flags import EngineName, Tune, engine_options, parse_band
from plccodec.errors import OptionError, OutputError

if TYPE_CHECKING:
    from plccodec.codec.totals import Totals


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def encode(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[IN] [OUT]",
            help="A recording and a .plc file, or - for a pipe; with --output-dir, any recordings.",
        ),
    ] = None,
    engine: Annotated[
        EngineName | None, typer.Option(help="[default: fast, or paper with --preset]")
    ] = None,
    protect: Annotated[
        float | None, _option("P", "Flip rate to survive.  [default: 0.025; paper: 0]")
    ] = None,
    fallback: Annotated[
        bool | None,
        typer.Option(
            "--fallback/--no-fallback",
            help="Add a coarse copy that plays where the link fails.  "
            "[default: with parity, unless a size or quality is given]",
        ),
    ] = None,
    delay: Annotated[
        float | None, _option("SECONDS", "Live: the most that a decoder lags behind (0.05 and up).")
    ] = None,
    bits: Annotated[
        float | None,
        _option("R", "fast: the whole file takes at most R bits a sample (0.05 to 6)."),
    ] = None,
    snr: Annotated[float | None, _option("DB", "fast: reach this SNR all through.")] = None,
    loss: Annotated[
        float | None, _option("DB", "Radio: no signal's SNR falls by more than DB (0.05 to 6).")
    ] = None,
    floor: Annotated[
        float | None, _option("DBFS", "The noise floor for --loss, in place of the one found.")
    ] = None,
    band: Annotated[str | None, _option("LOW:HIGH", "Keep only this band, in Hz.")] = None,
    lossless: Annotated[
        bool, typer.Option("--lossless", help="Keep the very same samples.")
    ] = False,
    tune: Annotated[
        Tune | None, typer.Option(help="Shape the noise for hearing, at --bits 1 unless given.")
    ] = None,
    effort: Annotated[
        int | None, _option("0..3", "fast: time spent choosing the predictor.  [default: 1]")
    ] = None,
    memory: Annotated[
        int | None, _option("N", "fast: samples that the predictor is estimated from.")
    ] = None,
    block: Annotated[int | None, _option("32|64", "fast: signs that share one size.")] = None,
    tau: Annotated[str | None, _option("SECONDS", "Time between comparisons, as 1/8000.")] = None,
    window: Annotated[int | None, _option("M", "Past samples that predict a level.")] = None,
    grid: Annotated[
        str | None, _option("START:STOP:N|FILE", "The components, in Hz; for fast, of --spectrum.")
    ] = None,
    preset: Annotated[
        str | None, _option("NAME", "paper: whole-band, robust, table1, table2 or tracking.")
    ] = None,
    lambda1: Annotated[float | None, _option("X", "paper: weight of a smooth update.")] = None,
    lambda2: Annotated[float | None, _option("X", "paper: weight of sparsity.")] = None,
    delta_start: Annotated[float | None, _option("X", "paper: first delta.")] = None,
    delta_growth: Annotated[float | None, _option("X", "paper: delta's factor a sample.")] = None,
    delta_max: Annotated[float | None, _option("X", "paper: cap on delta.")] = None,
    sigma_start: Annotated[float | None, _option("X", "paper: first sigma.")] = None,
    sigma_growth: Annotated[float | None, _option("X", "paper: sigma's factor a sample.")] = None,
    sigma_max: Annotated[float | None, _option("X", "paper: cap on sigma.")] = None,
    iq: Annotated[
        bool | None, typer.Option("--iq/--no-iq", help="Whether two channels are I and Q.")
    ] = None,
    format: Annotated[str | None, _option("NAME", "The input's format, as cu8 or cf32.")] = None,
    rate: Annotated[str | None, _option("HZ", "The sample rate, as 2.4M or 250k.")] = None,
    frequency: Annotated[str | None, _option("HZ", "The centre frequency, as 433.92M.")] = None,
    tag: Annotated[list[str] | None, _option("K=V", "A tag to keep; may be repeated.")] = None,
    no_metadata: Annotated[
        bool,
        typer.Option(
            "--no-metadata", help="Leave out tags, start time, WAV chunks and SigMF annotations."
        ),
    ] = False,
    zero_gaps: Annotated[
        bool,
        typer.Option("--zero-gaps", help="Make NaN and infinite samples 0, and report the times."),
    ] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Decode again while encoding, and show the SNR.")
    ] = False,
    output_dir: Annotated[Path | None, _option("DIR", "Encode every file into DIR.")] = None,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Encode a recording as a .plc file.

    \b
    Example:
      plc encode in.wav out.plc
      arecord -f S16_LE -r 48000 | plc encode --delay 0.25 --bits 1 | plc decode --ec | aplay
      plc encode --bits 1 --protect 0 g001_433.92M_250k.cu8
    """
    from plccodec.cli.capture import capturing
    from plccodec.cli.progress import progress
    from plccodec.codec.encoder import Encoder, check_delay
    from plccodec.correction.parity import strength_for
    from plccodec.outputs import check_output, open_output
    from plccodec.recordings import open_recording

    options = engine_options(
        engine or (EngineName.paper if preset else EngineName.fast),
        shared={"tau": common.quantity(tau), "window": window, "grid": common.grid(grid)},
        fast={
            "bits": bits,
            "snr": snr,
            "loss": loss,
            "floor": floor,
            "band": parse_band(band),
            "lossless": lossless or None,
            "tune": tune and tune.value,
            "effort": effort,
            "memory": memory,
            "block": block,
        },
        paper={
            "preset": preset,
            "lambda1": lambda1,
            "lambda2": lambda2,
            "delta_start": delta_start,
            "delta_growth": delta_growth,
            "delta_max": delta_max,
            "sigma_start": sigma_start,
            "sigma_growth": sigma_growth,
            "sigma_max": sigma_max,
        },
    )
    strength_for(protect or 0)
    check_delay(delay)
    tags = common.tags(tag)
    known_rate, centre = common.quantity(rate), common.quantity(frequency)
    jobs = _jobs(files or [], output_dir)
    inputs = [path for path, _ in jobs if path]

    def notify(line: str) -> None:
        if not quiet:
            common.say(f"plc: {line}")

    def encode_one(path: Path | None, out: Path | None) -> None:
        name = common.label(out, "output")
        stream = None

        def send(data: bytes) -> None:
            if stream and data:
                stream.write(data)
                stream.flush()

        def when_idle() -> None:
            if stream:
                send(encoder.ready())

        with ExitStack() as stack:
            recording = stack.enter_context(
                open_recording(
                    path or stack.enter_context(capturing(common.standard_input(), when_idle)),
                    format=format,
                    rate=known_rate,
                    frequency=centre,
                    iq=iq,
                    wide=lossless,
                    metadata=not no_metadata,
                    zero_gaps=zero_gaps,
                    notify=notify,
                    warn=common.warn,
                )
            )
            check_output(out, force=True, inputs=[*inputs, *recording.paths])
            common.spare_recording(out)
            check_output(out, force=force)
            source = replace(recording.source, tags={**recording.source.tags, **tags})
            stack.enter_context(common.naming(recording.name))
            encoder = Encoder(
                source,
                options,
                protect=protect,
                fallback=fallback,
                delay=delay,
                verify=verify,
                threads=threads,
                warn=lambda line: common.warn(f"{name}: {line}"),
            )
            # A read that can stall without `when_idle` must leave no finished span behind it.
            wait = not path.is_file() if path else sys.platform == "win32" or delay is not None
            with (
                encoder,
                open_output(out, force=force, like=path) as stream,
                progress(recording.name, source.length, quiet=quiet) as advance,
            ):
                for samples in recording.blocks():
                    send(encoder.write(samples, wait=wait))
                    advance(len(samples))
                send(encoder.finish())
        if not quiet:
            common.say(f"{name}: {', '.join(_facts(encoder.totals, source.is_complex))}")

    raise typer.Exit(_each(jobs, encode_one))


def _jobs(files: list[str], folder: Path | None) -> list[tuple[Path | None, Path | None]]:
    """Each input with its output."""
    if folder is None:
        if len(files) > 2:
            raise OptionError("give IN and OUT, or --output-dir to encode several files")
        path = common.path_of(files[0]) if files else None
        out = common.output_path(files[1] if len(files) > 1 else None, path, ".plc")
        return [(path, out)]
    if not files or "-" in files:
        raise OptionError("--output-dir needs named input files")
    folder.mkdir(parents=True, exist_ok=True)
    # Either file of a SigMF pair names the one recording.
    pair = {".sigmf-meta", ".sigmf-data"}
    paths = {p.with_suffix(".sigmf") if p.suffix in pair else p: p for p in map(Path, files)}
    return [(path, folder / f"{path.stem}.plc") for path in paths.values()]


def _each(
    jobs: list[tuple[Path | None, Path | None]], run: Callable[[Path | None, Path | None], None]
) -> int:
    """Run every job, whichever fail, and return the exit status."""
    if len(jobs) == 1:
        run(*jobs[0])
        return 0
    status = 0
    written: dict[Path | None, Path | None] = {}
    for path, out in jobs:
        try:
            if out in written:
                raise OutputError(f"{path}: {out} is already the output for {written[out]}")
            run(path, out)
            written[out] = path
        except common.EXPECTED_ERRORS as error:
            is_named = isinstance(error, OSError) or str(path) in str(error)
            common.complain(error if is_named else OutputError(f"{path}: {error}"))
            status = common.BAD_INPUT
    return status


def _facts(totals: "Totals", is_complex: bool) -> Iterator[str]:
    yield f"{totals.size:,} bytes"
    if totals.bits:
        yield f"{totals.bits:.3f} bits a sample"
    if totals.parity_size or is_complex:
        yield f"parity {totals.parity_size / totals.size:.0%}"
    if totals.fallback_size:
        yield f"fallback {totals.fallback_size / totals.size:.0%}"
    if totals.snr is not None:
        yield f"SNR {totals.snr:.1f} dB"
    if totals.floors:
        low, high = totals.floors
        yield f"floor {low:.1f}{f' to {high:.1f}' if high - low >= 1 else ''} dBFS"
    if totals.loss is not None:
        yield f"estimated loss {totals.loss:.2f} dB"
    elif is_complex:
        yield "loss unknown, as no noise floor shows"
