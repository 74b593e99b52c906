"""`plc synth`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Quiet
from plccodec.cli.progress import progress
from plccodec.dsp.grid import Grid
from plccodec.errors import OptionError
from plccodec.files import names
from plccodec.source import Source
from plccodec.support.quantities import format_hertz, parse_quantity


def synth(
    output: Annotated[str, typer.Argument(metavar="OUT", help="A file, or - for standard output.")],
    sparsity: Annotated[
        float,
        typer.Option(
            "--sparsity", "-k", metavar="K", help="The share of components that are not 0."
        ),
    ] = 0.05,
    length: Annotated[
        str, typer.Option(metavar="N", help="Samples, such as 20000 or 10M.")
    ] = "20000",
    rate: Annotated[str, typer.Option(metavar="HZ", help="Samples a second.")] = "2000",
    grid: Annotated[
        str | None,
        typer.Option(
            metavar="START:STOP:N|FILE", help="Components, in Hz.  [default: the paper's]"
        ),
    ] = None,
    tone: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HZ[:DAMPING]",
            help="Put a tone here, in place of the nearest component. May be repeated.",
        ),
    ] = None,
    off_grid: Annotated[
        bool, typer.Option("--off-grid", help="Add the paper's two tones that lie off its grid.")
    ] = False,
    noise: Annotated[
        float, typer.Option(metavar="SIGMA", help="Standard deviation of noise in I and in Q.")
    ] = 0.0,
    real: Annotated[bool, typer.Option("--real", help="Keep only the real part.")] = False,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Makes the signal repeatable.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the components, as .npz or .csv.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="The output's format, such as cf32.")
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write one of the paper's random sparse signals, as IQ.

    Amplitudes are drawn from N(0, 1), so the signal exceeds full scale and needs a float format.

    \b
    Example:
      plc synth sparse.wav --sparsity 0.05 --seed 1 --truth truth.npz
    """
    import numpy as np

    from plccodec.experiments.signals import OFF_GRID, sparse_signal
    from plccodec.experiments.truth import truth_saver
    from plccodec.recordings import create_recording
    from plccodec.support.outputs import open_output

    count, hertz = parse_quantity(length), parse_quantity(rate)
    if count < 1 or not count.is_integer():
        raise OptionError(f"the length is {length}; it must be a whole number of samples, from 1")
    total, path = int(count), names.path_of(output)
    if truth and path and truth.resolve() == path.resolve():
        raise OptionError(f"{truth}: is also the output; choose another name for the truth")
    source = Source(rate=hertz, is_complex=not real, length=total)
    strays = [_tone(text) for text in tone or ()]
    if off_grid:
        strays += zip(OFF_GRID.frequencies, OFF_GRID.dampings, strict=True)
    signal = sparse_signal(
        np.random.default_rng(seed),
        sparsity,
        grid=None if grid is None else Grid.parse(grid),
        rate=hertz,
        strays=Grid.of(*zip(*strays, strict=True)) if strays else None,
        noise=noise,
    )
    name, inputs = names.label(path, "output"), [Path(grid)] if grid else []
    with ExitStack() as stack:
        if truth:
            save = truth_saver(truth)
            save(signal, total, stack.enter_context(open_output(truth, force=force, inputs=inputs)))
        stack.enter_context(names.naming(name))
        writer = stack.enter_context(
            create_recording(
                path, source, format=format, force=force, inputs=inputs, warn=common.warn
            )
        )
        advance = stack.enter_context(progress(name, total, quiet=quiet))
        for block in signal.blocks(total):
            writer.write(block.real if real else block)
            advance(len(block))
    if not quiet:
        common.say(
            f"{name}: {total:,} {'real' if real else 'IQ'} samples at {format_hertz(hertz)}, with "
            f"{np.count_nonzero(signal.amplitudes)} of {len(signal.grid)} components"
        )


def _tone(text: str) -> tuple[float, float]:
    frequency, _, damping = text.partition(":")
    return parse_quantity(frequency), parse_quantity(damping or "0")
