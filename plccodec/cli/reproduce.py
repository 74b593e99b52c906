"""`plc reproduce`."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Json, Quiet, Threads
from plccodec.cli.progress import progress
from plccodec.errors import OptionError, PlcWarning

_SHORTEST, _LONGEST = 1000, 2**18


def reproduce(
    name: Annotated[str, typer.Argument(metavar="EXPERIMENT", help="table1, table2 or offgrid.")],
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Signals to average over.  [default: 100, 20 or 20]"),
    ] = None,
    length: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=_SHORTEST,
            max=_LONGEST,
            help="Samples in each signal.  [default: 20000; 50000 for table2]",
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="Seeds the signals and the bit errors.")
    ] = 1,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the MSE against the iteration.")
    ] = None,
    json: Json = False,
    threads: Threads = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Rerun an experiment of the paper, beside its printed figures.

    \b
    Example:
      plc reproduce offgrid --runs 4 --plot offgrid.png
    """
    from plccodec import plots
    from plccodec.experiments.catalogue import EXPERIMENTS
    from plccodec.experiments.outcome import Measurements
    from plccodec.support.outputs import open_output

    if name not in EXPERIMENTS:
        raise OptionError(f"there is no experiment {name!r}; choose from {', '.join(EXPERIMENTS)}")
    experiment = replace(EXPERIMENTS[name], length=length or EXPERIMENTS[name].length)
    runs = experiment.runs if runs is None else runs
    with ExitStack() as stack:
        if plot:
            kind = plots.format_of(plot)
            plot_file = stack.enter_context(open_output(plot, force=force))
        # Advice on keeping weak signals is for whoever encodes a recording.
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", PlcWarning)
        trials = []
        with progress(name, runs, quiet=quiet) as advance:
            for trial in experiment.trials(runs, seed, threads):
                trials.append(trial)
                advance(1)
        outcome = Measurements(experiment, seed, trials)
        if json:
            common.show_json(outcome.data())
        else:
            for line in outcome.lines():
                common.show(line)
        if plot:
            outcome.plot(plot_file, kind)
