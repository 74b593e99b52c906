"""Gathers the rows of a spectrum while a file is decoded."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plccodec.engines.fitting_grid import check_grid
from plccodec.engines.protocol import Engine
from plccodec.errors import OptionError
from plccodec.source import Source
from plccodec.spectra.fitting import Fit, OnGrid, WholeBand
from plccodec.spectra.options import SpectrumOptions
from plccodec.spectra.spectrum import Spectrum
from plccodec.support.arrays import Complexes, Samples, sample_type

# Unless an interval is given, it doubles until the rows fit these, so memory stays flat.
_MOST_ROWS, _USUAL_CELLS = 2048, 2**21
_MOST_CELLS = 2**26
_SHORTEST_INTERVAL = 64
_WHOLE_BAND_LENGTH = 2048


class Collector:
    """Rows stand at every `interval`-th sample from `first` on, and at the last sample."""

    def __init__(
        self, options: SpectrumOptions, engine: Engine, source: Source, first: int, end: int | None
    ) -> None:
        self._source, self._first, self._end, self._position = source, first, end, first
        self._fit = _fit_for(options, engine, source)
        self._frequencies = np.array(self._fit.frequencies if self._fit else engine.frequencies)
        self._shape = source.channels, len(self._frequencies)
        self._is_fixed = options.interval is not None
        cells = _MOST_CELLS if self._is_fixed else _USUAL_CELLS
        self._most = max(cells // (source.channels * len(self._frequencies)), 2)
        self._most = self._most if self._is_fixed else min(self._most, _MOST_ROWS - 1)
        usual = max(self._fit.length // 4 if self._fit else 0, _SHORTEST_INTERVAL)
        self._interval = options.interval or usual
        self._rows: dict[int, Complexes] = {}
        self._last: Complexes = np.zeros(self._shape, np.complex64)
        # Where refits have moved the components to, for the rows and for the last sample.
        self._moved: dict[int, Complexes] = {}
        self._last_moved: Complexes | None = None
        self._history: Samples = np.zeros((0, source.channels), sample_type(source.is_complex))
        self._make_room(end or first)

    def wanted(self, start: int, length: int) -> tuple[int, ...]:
        """The offsets in a segment at which the engine should give its state."""
        end = start + length if self._end is None else min(start + length, self._end)
        if self._fit or end <= start:
            return ()
        self._make_room(end)
        return tuple(
            sorted({at - start for at in (*self._due(max(start, self._first), end), end - 1)})
        )

    # Amplitudes are single precision, so one beyond that is infinite.
    @np.errstate(over="ignore", invalid="ignore")
    def add(
        self,
        block: Samples,
        positions: Sequence[int],
        states: Complexes | None,
        exponents: Complexes | None = None,
    ) -> None:
        """Take the next samples, with the engine's states at some positions if it has any.

        `Decoded` explains `states` and `exponents`.
        """
        start, end = self._position, self._position + len(block)
        self._position = end
        self._make_room(end)
        if fit := self._fit:
            history = np.concatenate([self._history, block])
            for at in self._due(start, end):
                stop = len(history) - (end - 1 - at)
                self._rows[at] = fit(history[max(stop - fit.length, 0) : stop]).astype(np.complex64)
            self._history = history[-fit.length :]
        else:
            known = {} if states is None else dict(zip(positions, states, strict=True))
            nothing = np.zeros(self._shape, np.complex64)
            for at in self._due(start, end):
                self._rows[at] = known.get(at, nothing).astype(np.complex64)
            self._last = known.get(end - 1, nothing).astype(np.complex64)
            self._last_moved = exponents
            if exponents is not None:
                self._moved |= dict.fromkeys(self._due(start, end), exponents)

    def skip(self, length: int) -> None:
        """Pass over samples that are missing from the output."""
        self._position += length

    @np.errstate(over="ignore", invalid="ignore")
    def spectrum(self) -> Spectrum:
        rows, rate = dict(self._rows), self._source.rate or 1
        if self._position > self._first:
            fit, history = self._fit, self._history
            rows[self._position - 1] = fit(history) if fit and len(history) else self._last
        amplitude = np.array(list(rows.values()), np.complex64).reshape(len(rows), *self._shape)
        spectrum = Spectrum(self._frequencies * rate, np.array(list(rows), float) / rate, amplitude)
        moved = dict(self._moved)
        if self._last_moved is not None:
            moved[self._position - 1] = self._last_moved
        if not moved:
            return spectrum
        unmoved = np.broadcast_to(1j * math.tau * self._frequencies, self._shape)
        exponents = np.array([moved.get(at, unmoved) for at in rows]) * rate
        return replace(spectrum, found_hz=exponents.imag / math.tau, damping=0 - exponents.real)

    def _due(self, start: int, end: int) -> range:
        return range(start + (self._first - 1 - start) % self._interval, end, self._interval)

    def _make_room(self, end: int) -> None:
        while (end - self._first) // self._interval > self._most:
            if self._is_fixed:
                raise OptionError(
                    f"the spectrum would have over {self._most:,} rows; raise the interval"
                )
            self._interval *= 2
            self._rows = {at: row for at, row in self._rows.items() if self._due(at, at + 1)}
            self._moved = {at: each for at, each in self._moved.items() if at in self._rows}


def _fit_for(options: SpectrumOptions, engine: Engine, source: Source) -> Fit | None:
    if engine.fitting is None:
        if options.grid or options.fit_length:
            raise OptionError(
                "a grid or fit length is for the fast engine; this file has its own grid"
            )
        return None
    grid = options.grid or engine.fitting.grid
    if grid is None:
        return WholeBand(options.fit_length or _WHOLE_BAND_LENGTH, source.is_complex)
    if source.rate is None:
        raise OptionError("the grid is in Hz, but the sample rate is unknown; give --rate")
    check_grid(grid)
    usual = engine.fitting.length
    return OnGrid(grid.exponents(source.rate), source.is_complex, options.fit_length, usual)
