"""Pictures of recordings and comparisons. They need matplotlib, the `plot` extra."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from plccodec.engines.protocol import Signal
from plccodec.errors import OptionError, PlcError
from plccodec.metrics import Comparison
from plccodec.source import Source
from plccodec.support.arrays import Floats, Samples

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_COLUMNS = 2048
_RANGE_DB = 90


def format_of(path: Path) -> str:
    """The picture format that a name asks for. Call it early: it also checks for matplotlib."""
    kind = path.suffix[1:].lower()
    if kind not in _FORMATS:
        raise OptionError(f"{path}: a plot's name must end in .png, .svg, .pdf or .jpg")
    if find_spec("matplotlib") is None:
        raise PlcError("plots need matplotlib; install it with: pip install matplotlib")
    return kind


def new_figure(height: float = 5) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(9, height), dpi=110, layout="constrained")


def _frequency_unit(rate: float | None) -> tuple[float, str]:
    """What cycles a sample are multiplied by, and the axis's label."""
    if rate is None:
        return 1, "frequency (cycles a sample)"
    size, name = next(
        u for u in ((1e6, "MHz"), (1e3, "kHz"), (1, "Hz")) if rate > 4 * u[0] or u[0] == 1
    )
    return rate / size, f"frequency ({name})"


def _decibels(power: Floats) -> Floats:
    levels: Floats = 10 * np.log10(power + 1e-30)
    return levels


class RecordingPlot:
    """A spectrogram over a waveform, of the first channel. Its memory does not grow with length."""

    def __init__(self, source: Source, first: int, kind: str) -> None:
        self._source, self._first, self._kind = source, first, kind
        self._size = 1024 if source.length is None or source.length > 2**16 else 256
        self._window = np.hanning(self._size + 1)[:-1] / (self._size / 2)
        self._held: Samples = np.zeros(self._size // 2, np.float32)
        self._length = self._frames = 0
        self._frames_per_column = 1
        self._power = np.zeros((_MOST_COLUMNS, self._size))
        # The lowest and, negated, the highest value of I and of Q in each column.
        self._bounds = np.full((_MOST_COLUMNS, 4), np.inf)

    def add(self, samples: Samples) -> None:
        self._length += len(samples)
        self._take(samples[:, 0])

    def _take(self, samples: Samples) -> None:
        held, hop = np.concatenate([self._held, samples]), self._size // 4
        count = max((len(held) - self._size) // hop + 1, 0)
        self._held = held[count * hop :]
        while self._frames + count > _MOST_COLUMNS * self._frames_per_column:
            self._halve()
        frames = held[hop * np.arange(count)[:, None] + np.arange(self._size)]
        columns = (self._frames + np.arange(count)) // self._frames_per_column
        np.add.at(self._power, columns, np.square(abs(np.fft.fft(frames * self._window))))
        middle = frames[:, 2 * hop : 3 * hop]
        parts = np.stack([middle.real, -middle.real, middle.imag, -middle.imag], axis=1)
        np.minimum.at(self._bounds, columns, parts.min(axis=2))
        self._frames += count

    def _halve(self) -> None:
        half = _MOST_COLUMNS // 2
        self._power[:half] = self._power[::2] + self._power[1::2]
        self._bounds[:half] = np.minimum(self._bounds[::2], self._bounds[1::2])
        self._power[half:], self._bounds[half:] = 0, np.inf
        self._frames_per_column *= 2

    def save(self, stream: BinaryIO, title: str, signals: Sequence[Signal] = ()) -> None:
        """`signals` are outlined. Their samples count from the first that was added."""
        from matplotlib.collections import PolyCollection

        self._take(np.zeros(self._size // 2, np.float32))
        source, columns = self._source, -(-self._frames // self._frames_per_column)
        rate = source.rate or 1
        edges = (
            self._first + np.arange(columns + 1) * self._frames_per_column * self._size // 4
        ) / rate
        power = np.fft.fftshift(self._power[:columns], axes=1) / self._frames_per_column
        levels = _decibels(power[:, 0 if source.is_complex else self._size // 2 :].T)
        unit, label = _frequency_unit(source.rate)

        figure = new_figure(6)
        above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        image = above.imshow(
            levels,
            origin="lower",
            aspect="auto",
            cmap="magma",
            extent=(edges[0], edges[-1], -unit / 2 * source.is_complex, unit / 2),
            vmin=levels.max() - _RANGE_DB,
        )
        figure.colorbar(image, ax=above, label="dB of full scale")
        outlines = [
            [((self._first + at) / rate, edge * unit) for at, edge in _corners(each)]
            for each in signals
            if each.channel == 0
        ]
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": "cyan", "linewidths": 0.7}
        above.add_collection(PolyCollection(outlines, gid="signals", **style), autolim=False)
        above.set_ylabel(label)
        above.set_title(
            title + (", first channel" if source.channels > 1 else ""), parse_math=False
        )
        for part, name in enumerate("IQ"[: 1 + source.is_complex]):
            low, high = self._bounds[:columns, 2 * part], -self._bounds[:columns, 2 * part + 1]
            below.fill_between(
                edges[:-1], low, high, color=f"C{part}", alpha=0.7, lw=0.4, label=name
            )
        if source.is_complex:
            below.legend(loc="upper right", ncols=2)
        below.set(xlabel="time (s)" if source.rate else "sample", ylabel="amplitude")
        below.set_xlim(edges[0], (self._first + max(self._length, 1)) / rate)
        figure.savefig(stream, format=self._kind)


def _corners(signal: Signal) -> list[tuple[int, float]]:
    start, end, low, high = signal.start, signal.end, signal.low, signal.high
    return [(start, low), (end, low), (end, high), (start, high)]


def plot_comparison(result: Comparison, rate: float | None, stream: BinaryIO, kind: str) -> None:
    """The mean spectra of the reference, the test and their difference; and what was lost."""
    unit, label = _frequency_unit(rate)
    panels = 1 + (result.floor is not None) + (result.worst_tile is not None)
    figure = new_figure(2 + 3 * panels)
    axes = figure.add_subplot(panels, 1, 1)
    levels = _decibels(result.spectra)
    for level, name, width in zip(levels, ("reference", "test", "error"), (2, 1, 1), strict=True):
        axes.plot(result.frequency * unit, level, label=name, lw=width)
    axes.set(xlabel=label, ylabel="mean power (dB of full scale)", title=f"SNR {result.snr:.1f} dB")
    axes.set_ylim(max(levels.min(), levels.max() - 120) - 5, levels.max() + 5)
    axes.grid(alpha=0.3)
    axes.legend()
    if result.floor is not None:
        below = figure.add_subplot(panels, 1, 2, sharex=axes)
        floor, noise = _decibels(result.floor)
        below.plot(result.frequency * unit, floor, "k", label="noise floor")
        below.plot(
            result.frequency * unit, np.maximum(noise, floor - 60), "C3", label="coding noise"
        )
        below.set(xlabel=label, ylabel="power where there is no signal (dB)")
        below.set_title(f"A weak signal loses up to {result.loss:.2f} dB")
        below.grid(alpha=0.3)
        below.legend()
    if tile := result.worst_tile:
        last = figure.add_subplot(panels, 1, panels, sharex=axes)
        last.plot(
            tile.frequency * unit, tile.sample / (rate or 1), "C3x", ms=12, mew=3, clip_on=False
        )
        last.set(xlabel=label, ylabel="time (s)" if rate else "sample")
        last.set_ylim(0, result.length / (rate or 1))
        last.set_title(f"The worst tile loses at least {tile.loss:.2f} dB, {tile.place(rate)}")
        last.grid(alpha=0.3)
        for each in figure.axes:
            each.axvline(tile.frequency * unit, color="C3", lw=0.8, ls=":")
    figure.savefig(stream, format=kind)
