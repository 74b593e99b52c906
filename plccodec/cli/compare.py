"""`plc compare`."""

from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from plccodec.cli import common
from plccodec.cli.common import Force, Json
from plccodec.cli.engine_flags import parse_band
from plccodec.engines.goal import Goal, band_in_cycles
from plccodec.errors import OptionError, RecordingError
from plccodec.files import kinds, names
from plccodec.source import Source

if TYPE_CHECKING:
    from plccodec.dsp.refilled import RefillMeter
    from plccodec.dsp.worst_tile import Tile
    from plccodec.support.arrays import Samples


def compare(
    reference: Annotated[str, typer.Argument(metavar="REF", help="The original recording.")],
    test: Annotated[
        str,
        typer.Argument(
            metavar="TEST", help="A recording, or a .plc file, which is decoded as with --ec."
        ),
    ],
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the spectra, the floor and the worst tile."),
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="The format of raw recordings, such as cu8.")
    ] = None,
    channels: Annotated[
        int | None, typer.Option(metavar="N", help="The number of channels in raw recordings.")
    ] = None,
    band: Annotated[
        str | None,
        typer.Option(
            metavar="LOW:HIGH",
            help="Measure the loss and the worst tile only in this band, in Hz.  "
            "[default: the band that a .plc file keeps]",
        ),
    ] = None,
    iq: Annotated[bool, typer.Option("--iq", help="Two channels are I and Q.")] = False,
    zero_gaps: Annotated[bool, typer.Option("--zero-gaps", help=common.ZERO_GAPS)] = False,
    json: Json = False,
    force: Force = False,
) -> None:
    """Measure how far a recording is from its original.

    Besides the SNR, it gives two figures for radio. The loss is how many dB of SNR a weak signal at
    the original's noise floor has lost; it is left out for music, which has no such floor. The
    worst tile is the patch of time and frequency where the error is largest relative to the
    original; a signal there has lost at least the dB shown.

    For a .plc file made with --squelch, these count only the parts that were kept. Further lines
    say how well the made-up noise matches the original's, and how strong the dropped parts were.

    \b
    Example:
      plc compare in.wav back.wav --plot error.png
    """
    from plccodec import plots
    from plccodec.dsp.refilled import RefillMeter
    from plccodec.metrics import compare_blocks
    from plccodec.support.outputs import open_output

    if reference == test == "-":
        raise OptionError("only one of REF and TEST can be standard input")
    with ExitStack() as stack:
        opened = (_open(stack, name, format, channels, iq, zero_gaps) for name in (reference, test))
        (first, wanted, _), (second, got, goal) = opened
        if plot:
            kind, inputs = plots.format_of(plot), [Path(reference), Path(test)]
            plot_file = stack.enter_context(open_output(plot, force=force, inputs=inputs))
        with names.naming(f"{reference} and {test}"):
            # WAV rounds a fractional rate.
            if first.rate and second.rate and abs(first.rate - second.rate) > 0.5:
                raise RecordingError(
                    f"the rates differ: {first.rate:.10g} against {second.rate:.10g} Hz; only "
                    "recordings of the same rate and length can be compared"
                )
            if first.is_complex != second.is_complex and first.width == second.width:
                wanted, got = ((_as_iq(block) for block in blocks) for blocks in (wanted, got))
            rate = first.rate or second.rate
            kept, is_complex = goal.band, first.is_complex or second.is_complex
            if hertz := parse_band(band):
                kept = band_in_cycles(hertz, replace(first, rate=rate, is_complex=is_complex))
            is_radio, meter = goal.name in ("loss", "squelch"), None
            if goal.is_squelched:
                # Decoding it as usual finds its true length, and any damage to warn of.
                meter, length = RefillMeter(first.unit, kept), sum(map(len, got))
                wanted, got = _restored(stack.enter_context(Path(test).open("rb")), wanted, meter)
            result = compare_blocks(
                wanted, got, rate=rate, unit=first.unit, band=kept, is_radio=is_radio
            )
            if meter and result.length != length:
                raise RecordingError(
                    f"the lengths differ: {result.length} against {length} samples"
                )
            if meter and (loss := meter.loss()) is not None:
                result = replace(result, loss=max(loss, result.loss or 0))
        if plot:
            plots.plot_comparison(result, rate, plot_file, kind)
    tile = result.worst_tile
    ratios = {
        "SNR": result.snr,
        "segmental SNR": result.segmental_snr,
        "spectral error": result.spectral_error,
    }
    if json:
        facts = {f"{name.lower().replace(' ', '_')}_db": value for name, value in ratios.items()}
        rest = {"peak_error": result.peak_error, "identical": result.peak_error == 0}
        radio: dict[str, Any] = {
            "loss_db": result.loss,
            "worst_tile": tile and _tile_facts(tile, rate),
            "band": rate and kept and [edge * rate for edge in kept],
        }
        if meter:
            dropped = meter.strongest and _tile_facts(meter.strongest, rate, "level_db")
            radio["squelch"] = {"floor_error_db": meter.floor_error(), "strongest_dropped": dropped}
        common.show_json({**facts, **rest, "length": result.length, **radio})
    else:
        for name, value in ratios.items():
            common.show(f"{name:<16} {common.decibel_text(value)}")
        common.show(f"{'peak error':<16} {result.peak_error:.4g}")
        if rate and kept:
            common.show(f"{'band':<16} {kept[0] * rate:,.0f} to {kept[1] * rate:,.0f} Hz")
        if result.loss is not None:
            common.show(f"{'loss':<16} {common.decibel_text(result.loss)}")
        elif is_radio or is_complex or kept:
            common.show(f"{'loss':<16} not measured, since no noise floor was found")
        if tile:
            place = tile.place(rate, min(first.channels, second.channels))
            common.show(f"{'worst tile':<16} {common.decibel_text(tile.loss)} {place}")
        if meter:
            for name, text in _refill_rows(meter, rate, second.channels):
                common.show(f"{name:<16} {text}")


def _restored(
    stream: BinaryIO, original: Iterator["Samples"], meter: "RefillMeter"
) -> tuple[Iterator["Samples"], Iterator["Samples"]]:
    """The original, and a squelched file with the original's noise in place of its own."""
    from plccodec.codec.restoring import versions

    def measured() -> Iterator[tuple["Samples", "Samples"]]:
        for each in versions(stream, original):
            meter.add(*each)
            yield each.original, each.restored

    # itertools.tee would hold dozens of segments at a time.
    pairs, waiting = measured(), (deque["Samples"](), deque["Samples"]())

    def side(own: deque["Samples"]) -> Iterator["Samples"]:
        while True:
            if not own:
                for queue, samples in zip(waiting, next(pairs, ()), strict=False):
                    queue.append(samples)
            if not own:
                return
            yield own.popleft()

    return side(waiting[0]), side(waiting[1])


def _refill_rows(
    meter: "RefillMeter", rate: float | None, channels: int
) -> Iterator[tuple[str, str]]:
    yield "squelch", "the figures above count only the error in what was kept"
    if (error := meter.floor_error()) is not None:
        yield "made-up noise", f"{error:+.2f} dB off, in the worst sixteenth of the band"
    if tile := meter.strongest:
        yield "dropped", f"at most {tile.loss:.1f} dB over that noise, {tile.place(rate, channels)}"


def _tile_facts(tile: "Tile", rate: float | None, name: str = "loss_db") -> dict[str, float | None]:
    return {
        name: tile.loss,
        "sample": tile.sample,
        "time": rate and tile.sample / rate,
        "cycles_per_sample": tile.frequency,
        "frequency": rate and tile.frequency * rate,
        "channel": tile.channel,
    }


def _as_iq(block: "Samples") -> "Samples":
    return block.view(f"c{2 * block.real.itemsize}")


def _open(
    stack: ExitStack, name: str, format: str | None, channels: int | None, iq: bool, zero_gaps: bool
) -> tuple[Source, Iterator["Samples"], Goal]:
    from plccodec.codec.decoder import Reader
    from plccodec.codec.options import DecodeOptions
    from plccodec.files.damage import warnings_of
    from plccodec.recordings import open_recording

    path = names.path_of(name)
    if path and kinds.is_named_plc(path):
        with names.naming(name):
            reader = Reader(stack.enter_context(path.open("rb")), DecodeOptions(ec=True))
        summary = stack.enter_context(reader).summary

        def blocks() -> Iterator["Samples"]:
            yield from reader.blocks()
            for line in warnings_of(summary, reader.report, is_corrected=True):
                common.warn(f"{name}: {line}")

        return summary.source, blocks(), summary.engine.goal
    recording = stack.enter_context(
        open_recording(
            path or common.standard_input(),
            format=format,
            channels=channels,
            iq=iq or None,
            warn=common.warn,
            wide=True,
            zero_gaps=zero_gaps,
        )
    )
    return recording.source, recording.blocks(), Goal()
