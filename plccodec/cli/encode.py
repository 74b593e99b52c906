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

_size = partial(option, "Size and quality (with none of these, one bit a sample plus protection)")
_link = partial(option, "Links and damage")
_input = partial(option, "The recording")
_loop = partial(option, "The coder")
_paper = partial(option, "The paper's parameters (for --engine paper)")


def encode(
    files: Annotated[list[str] | None, common.names_in_and_out("A recording")] = None,
    bits: Annotated[
        float | None,
        _size("R", "Fit the whole file in R bits a sample (0.05 to 6). An IQ pair is two samples."),
    ] = None,
    snr: Annotated[
        float | None,
        _size("DB", "Reach this SNR in each stretch of up to 16 seconds, not counting DC."),
    ] = None,
    loss: Annotated[
        float | None,
        _size(
            "DB",
            "For radio: lower no signal's SNR by more than DB (0.05 to 6). 0.25 is a good choice.",
        ),
    ] = None,
    floor: Annotated[
        float | None,
        _size("DBFS", "Assume this noise floor for --loss or --squelch, instead of measuring it."),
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
    lossless: Annotated[bool, _size(None, "Keep every sample exactly.", "--lossless")] = False,
    tune: Annotated[
        Tune | None,
        _size(
            "listening",
            "Put the coding noise where it is least audible. Implies --bits 1 unless given.",
        ),
    ] = None,
    band: Annotated[
        str | None, _size("LOW:HIGH", "Keep only this band, in Hz, such as 300:3400 or -25k:25k.")
    ] = None,
    protect: Annotated[
        float | None,
        _link(
            "P",
            "Add parity that corrects a bit error rate of P, up to 0.1.  "
            "[default: 0.025; paper engine: 0]",
        ),
    ] = None,
    fallback: Annotated[
        bool | None,
        _link(
            None,
            "Add a coarse copy that plays where the parity fails.  "
            "[default: on if there is parity and no size or quality is given]",
            "--fallback/--no-fallback",
        ),
    ] = None,
    delay: Annotated[
        float | None,
        _link("SECONDS", "For live use: limit the delay from encoder to decoder (0.05 or more)."),
    ] = None,
    format: Annotated[str | None, _input("NAME", "Its format, such as cu8, s16 or cf32.")] = None,
    rate: Annotated[str | None, _input("HZ", "Its sample rate, such as 2.4M or 250k.")] = None,
    channels: Annotated[
        int | None, _input("N", "How many channels a raw file interleaves.  [default: 1]")
    ] = None,
    frequency: Annotated[str | None, _input("HZ", "Its centre frequency, such as 433.92M.")] = None,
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
        option(None, "SECONDS", "Start a new file this often: OUT-000001.plc and so on."),
    ] = None,
    output: Output = None,
    output_dir: OutputDir = None,
    recursive: Recursive = False,
    verify: Annotated[
        bool,
        option(
            None,
            None,
            "Decode the output as a check, and show the SNR. With --lossless, compare every byte.",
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
        int | None,
        _loop("0..3", "Fast engine: higher is slower and slightly better.  [default: 1]"),
    ] = None,
    tau: Annotated[
        str | None, _loop("SECONDS", "The time between comparisons, such as 1/8000.")
    ] = None,
    window: Annotated[
        int | None, _loop("M", "The predictor's order: how many past samples it uses.")
    ] = None,
    memory: Annotated[
        int | None, _loop("N", "Fast engine: how many past samples the predictor is fitted to.")
    ] = None,
    block: Annotated[
        int | None, _loop("32|64", "Fast engine: how many samples share a step size.")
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
    lambda1: Annotated[
        float | None, _paper("X", "The weight on staying near the last estimate.")
    ] = None,
    lambda2: Annotated[float | None, _paper("X", "The weight on sparsity.")] = None,
    delta_start: Annotated[
        float | None, _paper("X", "The first delta, the steepness of the smoothed sign function.")
    ] = None,
    delta_growth: Annotated[
        float | None, _paper("X", "The factor by which delta grows each sample.")
    ] = None,
    delta_max: Annotated[float | None, _paper("X", "The largest delta.")] = None,
    sigma_start: Annotated[
        float | None, _paper("X", "The first sigma, the sharpness of the sparsity penalty.")
    ] = None,
    sigma_growth: Annotated[
        float | None, _paper("X", "The factor by which sigma grows each sample.")
    ] = None,
    sigma_max: Annotated[float | None, _paper("X", "The largest sigma.")] = None,
) -> None:
    """Encode recordings as .plc files.

    Give at most one of --bits, --snr, --loss and --lossless, except that --loss and --snr can be
    combined. Add --protect 0 for a smaller file wherever no bits will flip.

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
