"""`plc compare`."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Json
from plccodec.errors import OptionError, RecordingError
from plccodec.files import names
from plccodec.source import Source

if TYPE_CHECKING:
    from plccodec.support.arrays import Samples


def compare(
    reference: Annotated[str, typer.Argument(metavar="REF", help="The original recording.")],
    test: Annotated[str, typer.Argument(help="A recording, or a .plc file to decode with --ec.")],
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the spectra, and the coding noise on the floor."),
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="The recordings' format, as cu8.")
    ] = None,
    iq: Annotated[bool, typer.Option("--iq", help="Two channels are I and Q.")] = False,
    zero_gaps: Annotated[bool, typer.Option("--zero-gaps", help=common.ZERO_GAPS)] = False,
    json: Json = False,
    force: Force = False,
) -> None:
    """Measure how far a recording is from its original.

    The loss is the SNR that a weak signal at the original's noise floor has lost.

    \b
    Example:
      plc compare in.wav back.wav --plot error.png
    """
    from plccodec import plots
    from plccodec.metrics import compare_blocks
    from plccodec.support.outputs import open_output

    if reference == test == "-":
        raise OptionError("only one of REF and TEST can be standard input")
    with ExitStack() as stack:
        opened = (_open(stack, name, format, iq, zero_gaps) for name in (reference, test))
        (first, wanted), (second, got) = opened
        if plot:
            kind, inputs = plots.format_of(plot), [Path(reference), Path(test)]
            plot_file = stack.enter_context(open_output(plot, force=force, inputs=inputs))
        with names.naming(f"{reference} and {test}"):
            # WAV rounds a fractional rate.
            if first.rate and second.rate and abs(first.rate - second.rate) > 0.5:
                raise RecordingError(f"the rates differ: {first.rate:g} against {second.rate:g} Hz")
            if first.is_complex != second.is_complex and first.width == second.width:
                wanted, got = ((_as_iq(block) for block in blocks) for blocks in (wanted, got))
            rate = first.rate or second.rate
            result = compare_blocks(wanted, got, rate=rate, unit=first.unit)
        if plot:
            plots.plot_comparison(result, rate, plot_file, kind)
    ratios = {
        "SNR": result.snr,
        "segmental SNR": result.segmental_snr,
        "spectral error": result.spectral_error,
    }
    if json:
        facts = {f"{name.lower().replace(' ', '_')}_db": value for name, value in ratios.items()}
        rest = {"peak_error": result.peak_error, "identical": result.peak_error == 0}
        common.show_json({**facts, **rest, "length": result.length, "loss_db": result.loss})
    else:
        for name, value in ratios.items():
            common.show(f"{name:<16} {common.decibel_text(value)}")
        common.show(f"{'peak error':<16} {result.peak_error:.4g}")
        loss = "no noise floor" if result.loss is None else common.decibel_text(result.loss)
        common.show(f"{'loss':<16} {loss}")


def _as_iq(block: "Samples") -> "Samples":
    return block.view(f"c{2 * block.real.itemsize}")


def _open(
    stack: ExitStack, name: str, format: str | None, iq: bool, zero_gaps: bool
) -> tuple[Source, Iterator["Samples"]]:
    from plccodec.codec.decoder import Reader
    from plccodec.codec.options import DecodeOptions
    from plccodec.recordings import open_recording

    path = names.path_of(name)
    if path and path.suffix.lower() == ".plc":
        with names.naming(name):
            reader = Reader(stack.enter_context(path.open("rb")), DecodeOptions(ec=True))
        return stack.enter_context(reader).summary.source, reader.blocks()
    recording = stack.enter_context(
        open_recording(
            path or common.standard_input(),
            format=format,
            iq=iq or None,
            warn=common.warn,
            wide=True,
            zero_gaps=zero_gaps,
        )
    )
    return recording.source, recording.blocks()
