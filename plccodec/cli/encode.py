"""`plc encode`."""

from functools import partial
from typing import Annotated, Any

import typer

from plccodec.cli import common
from plccodec.cli.batch.planning import Inputs, Job, plan_writing
from plccodec.cli.batch.running import Outcome, run
from plccodec.cli.closing import encoding_facts
from plccodec.cli.common import Force, Output, OutputDir, Quiet, Recursive, Threads, option
from plccodec.cli.engine_flags import EngineName, Tune, engine_options, parse_band
from plccodec.cli.progress import meter
from plccodec.files import kinds, names

_size = partial(option, "Size and quality (with none of these, one comparison a sample)")
_link = partial(option, "Links and damage")
_input = partial(option, "The recording")
_loop = partial(option, "The prediction loop")
_paper = partial(option, "The paper's parameters (for --engine paper)")


def encode(
    files: Annotated[list[str] | None, common.names_in_and_out("A recording")] = None,
    bits: Annotated[
        float | None, _size("R", "The whole file takes at most R bits a sample (0.05 to 6).")
    ] = None,
    snr: Annotated[
        float | None, _size("DB", "Reach this SNR in every few seconds, not counting DC.")
    ] = None,
    loss: Annotated[
        float | None, _size("DB", "For radio: no signal's SNR falls by more than DB (0.05 to 6).")
    ] = None,
    floor: Annotated[
        float | None, _size("DBFS", "The noise floor for --loss, in place of the one found.")
    ] = None,
    squelch: Annotated[
        bool,
        _size(
            None,
            "For radio: keep only what stands out of the noise, at --loss 0.25 unless given. The "
            "decoder makes up the noise, so signals beneath it, such as GPS, are gone.",
            "--squelch",
        ),
    ] = False,
    lossless: Annotated[bool, _size(None, "Keep the very same samples.", "--lossless")] = False,
    tune: Annotated[
        Tune | None, _size("listening", "Shape the noise for the ear, at --bits 1 unless given.")
    ] = None,
    band: Annotated[
        str | None, _size("LOW:HIGH", "Keep only this band, in Hz, as 300:3400 or -25k:25k.")
    ] = None,
    protect: Annotated[
        float | None,
        _link(
            "P", "Add parity that repairs this share of flipped bits.  [default: 0.025; paper: 0]"
        ),
    ] = None,
    fallback: Annotated[
        bool | None,
        _link(
            None,
            "Add a coarse copy that plays where the link fails.  "
            "[default: with parity, unless a size or quality is given]",
            "--fallback/--no-fallback",
        ),
    ] = None,
    delay: Annotated[
        float | None, _link("SECONDS", "Live: the most that a decoder lags behind (0.05 and up).")
    ] = None,
    format: Annotated[str | None, _input("NAME", "Its format, as cu8, s16 or cf32.")] = None,
    rate: Annotated[str | None, _input("HZ", "Its sample rate, as 2.4M or 250k.")] = None,
    channels: Annotated[
        int | None, _input("N", "The channels that raw samples interleave.  [default: 1]")
    ] = None,
    frequency: Annotated[str | None, _input("HZ", "Its centre frequency, as 433.92M.")] = None,
    iq: Annotated[
        bool | None, _input(None, "Whether its two channels are I and Q.", "--iq/--no-iq")
    ] = None,
    tag: Annotated[list[str] | None, _input("K=V", "A tag to add; may be repeated.")] = None,
    no_metadata: Annotated[
        bool,
        _input(
            None, "Leave out tags, start time, WAV chunks and SigMF annotations.", "--no-metadata"
        ),
    ] = False,
    zero_gaps: Annotated[bool, _input(None, common.ZERO_GAPS, "--zero-gaps")] = False,
    split: Annotated[
        float | None,
        option(None, "SECONDS", "Write whole files of this length: OUT-000001.plc and so on."),
    ] = None,
    output: Output = None,
    output_dir: OutputDir = None,
    recursive: Recursive = False,
    verify: Annotated[
        bool,
        option(
            None,
            None,
            "Decode again while encoding, and show the SNR; with --lossless, compare the bytes.",
            "--verify",
        ),
    ] = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
    engine: Annotated[
        EngineName | None,
        _loop(
            "fast|paper", "paper is the scheme as published.  [default: fast; paper with --preset]"
        ),
    ] = None,
    effort: Annotated[
        int | None, _loop("0..3", "fast: more takes longer, for a better file.  [default: 1]")
    ] = None,
    tau: Annotated[str | None, _loop("SECONDS", "Time between comparisons, as 1/8000.")] = None,
    window: Annotated[int | None, _loop("M", "Past samples that predict the next one.")] = None,
    memory: Annotated[
        int | None, _loop("N", "fast: past samples that the predictor learns from.")
    ] = None,
    block: Annotated[
        int | None, _loop("32|64", "fast: samples between changes of the step size.")
    ] = None,
    grid: Annotated[
        str | None,
        _loop(
            "START:STOP:N|FILE",
            "Frequencies that the paper engine tracks, or that the fast engine's spectrum is "
            "fitted on, in Hz.",
        ),
    ] = None,
    preset: Annotated[
        str | None,
        _paper(
            "NAME",
            "whole-band, robust (for a noisy link, with no parity), table1, table2 or tracking.  "
            "[default: whole-band]",
        ),
    ] = None,
    lambda1: Annotated[float | None, _paper("X", "Weight on keeping the last estimate.")] = None,
    lambda2: Annotated[float | None, _paper("X", "Weight on having few components.")] = None,
    delta_start: Annotated[
        float | None, _paper("X", "First delta: the steepness of the sign's smooth stand-in.")
    ] = None,
    delta_growth: Annotated[float | None, _paper("X", "Delta's factor at each sample.")] = None,
    delta_max: Annotated[float | None, _paper("X", "Largest delta.")] = None,
    sigma_start: Annotated[
        float | None, _paper("X", "First sigma: the sharpness of the penalty on components.")
    ] = None,
    sigma_growth: Annotated[float | None, _paper("X", "Sigma's factor at each sample.")] = None,
    sigma_max: Annotated[float | None, _paper("X", "Largest sigma.")] = None,
) -> None:
    """Encode recordings as .plc files.

    Give at most one of --bits, --snr, --loss and --lossless, or --loss with --snr: then both hold.

    \b
    Example:
      plc encode in.wav out.plc
      plc encode --loss 0.25 g001_433.92M_250k.cu8
      plc encode --squelch night_433.92M_250k.cu8
      plc encode -r recordings --output-dir coded --tune listening
      rtl_sdr -s 1024k - | plc encode - night.plc --format cu8 --rate 1024k --split 600
      arecord -f S16_LE -r 48000 | plc encode --delay 0.25 | plc decode --ec | aplay
    """
    from plccodec.codec.encoder import check_delay
    from plccodec.correction.parity import strength_for
    from plccodec.files.encoding import encode_file
    from plccodec.files.series import check_split
    from plccodec.recordings import is_recording

    options = engine_options(
        engine or (EngineName.paper if preset else EngineName.fast),
        shared={"tau": common.quantity(tau), "window": window, "grid": common.grid(grid)},
        fast={
            "bits": bits,
            "snr": snr,
            "loss": loss,
            "floor": floor,
            "squelch": squelch or None,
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
    check_split(split)
    encode_one = partial(
        encode_file,
        engine=options,
        protect=protect,
        fallback=fallback,
        delay=delay,
        format=common.format_name(format),
        rate=common.quantity(rate),
        frequency=common.quantity(frequency),
        iq=iq,
        channels=channels,
        tags=common.tags(tag),
        metadata=not no_metadata,
        zero_gaps=zero_gaps,
        split=split,
        verify=verify,
        force=force,
        warn=common.warn,
    )
    inputs = Inputs(
        "recording", kinds.should_be_recording, is_recording, names.coded_name, kinds.companions
    )
    plan = plan_writing(
        files, inputs, output=output, output_dir=output_dir, recursive=recursive, force=force
    )
    work = partial(_work, encode_one, quiet)
    raise typer.Exit(run(plan, work, "encoded", threads=threads, quiet=quiet))


def _work(encode_one: "partial[Any]", quiet: bool, job: Job, threads: int | None) -> Outcome:
    from plccodec.cli.capture import capturing

    def notify(line: str) -> None:
        if not quiet:
            common.say(f"plc: {line}")

    path = names.path_of(job.name)
    with capturing(path) as file, meter(names.label(path), quiet=quiet) as update:
        done = encode_one(file, job.output, threads=threads, notify=notify, progress=update)
    name, totals, rate = names.label(done.path, "output"), done.totals, done.source.rate
    if not quiet:
        facts = [*encoding_facts(totals, done.source.is_complex)]
        facts += ["verified byte for byte"] if done.is_proved else []
        last = f" to {done.paths[-1]}" if done.paths[1:] else ""
        common.say(f"{name}{last}: {', '.join(facts)}")
    return Outcome(0, name, totals.size, rate and totals.length / rate)
