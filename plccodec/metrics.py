"""How far one recording is from another."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from plccodec.dsp.floor import LossMeter
from plccodec.dsp.measures import decibels
from plccodec.dsp.worst_tile import Tile, worst_tile
from plccodec.errors import OptionError, RecordingError
from plccodec.support.arrays import Floats, Samples

FRAME = 1024
# So that a few perfect or hopeless frames cannot decide the segmental SNR, in dB.
_SEGMENT_RANGE = (-10, 80)
# Sums of the squares of larger samples would overflow.
_LARGEST = 1e140
_BLOCK_VALUES = 2**18
# Sound is taken for a receiver's if most of it is within this many dB of its floor. At the low
# rates that voice channels are recorded at, it may be far busier.
_RADIO_CONTRAST, _VOICE_CONTRAST, _VOICE_RATE = 11.0, 32.0, 12_000


@dataclass(frozen=True)
class Comparison:
    """A test recording against its reference, neither aligned nor rescaled. Ratios are in dB.

    Attributes:
        snr: The reference's energy over the error's; infinite if they are identical.
        segmental_snr: The mean SNR of the frames of 1,024 samples that are not silent, each held
            between -10 and 80 dB.
        spectral_error: The energy of the difference of the spectrograms' magnitudes, over the
            reference's. It ignores phase.
        frequency: In cycles a sample, for the rows of `spectra`.
        spectra: The mean power of the reference, the test and the error.
        loss: The SNR that a weak signal at the reference's noise floor has lost, in the part of the
            band where it loses most, and at most 30. None if the reference has no floor, or is
            sound that stands far over its floor all the time, as music does, and has no `band`.
        floor: In the units of `spectra`, that floor and the coding noise on it. NaN where signals
            or a stop band always hide them, and None if `loss` is.
        worst_tile: The tile of time and frequency where the error is largest beside the
            reference's own power. It needs no floor. None if the reference is silent or very short.
        band: The only frequencies in which those were measured, in cycles a sample.
    """

    length: int
    snr: float
    segmental_snr: float
    spectral_error: float
    peak_error: float
    frequency: Floats
    spectra: Floats
    loss: float | None = None
    floor: Floats | None = None
    worst_tile: Tile | None = None
    band: tuple[float, float] | None = None


def compare(
    reference: ArrayLike,
    test: ArrayLike,
    *,
    rate: float | None = None,
    unit: float = 0.0,
    band: tuple[float, float] | None = None,
) -> Comparison:
    """Compare two arrays of shape (length,) or (length, channels).

    The reference's `rate` in Hz, and the step `unit` that it is rounded to, help to find its floor.
    With a `band`, in cycles a sample, the loss and the worst tile are measured only there.

    >>> round(compare([1.0, -1.0], [0.9, -0.9]).snr)
    20
    """
    pair = (np.asarray(each) for each in (reference, test))
    first, second = ([each[:, None] if each.ndim == 1 else each] for each in pair)
    return compare_blocks(first, second, rate=rate, unit=unit, band=band)


def compare_blocks(
    reference: Iterable[Samples],
    test: Iterable[Samples],
    *,
    rate: float | None = None,
    unit: float = 0.0,
    band: tuple[float, float] | None = None,
    is_radio: bool = False,
) -> Comparison:
    """Compare two recordings that come in blocks of any sizes, in bounded memory.

    With `is_radio` or a `band`, sound has a loss however far it stands over its floor.
    """
    if band and not -0.5 <= band[0] < band[1] <= 0.5:
        raise OptionError(f"band is {band}; give (low, high) within ±0.5 cycles a sample")
    length = frames = segments = 0
    signal = noise = spectral = segmental = worst = 0.0
    spectra, is_complex = np.zeros((3, FRAME)), False
    window = np.square(np.sin(np.pi / FRAME * (np.arange(FRAME) + 0.5)))
    meter, tile = LossMeter(unit, rate, band=band), None
    for x, y in _paired(reference, test):
        x, y = (each.astype(np.result_type(x, y), copy=False) for each in (x, y))
        meter.add(x, y)
        if found := worst_tile(x, y, unit, band):
            found = found.after(length)
            tile = max(tile or found, found)
        length, is_complex = length + len(x), np.iscomplexobj(x) or np.iscomplexobj(y)
        worst = max(worst, float(abs(x - y).max()))
        starts = np.arange(0, len(x), FRAME)
        wanted, unwanted = (np.add.reduceat(abs(a) ** 2, starts).sum(axis=1) for a in (x, x - y))
        signal, noise = signal + wanted.sum(), noise + unwanted.sum()
        with np.errstate(divide="ignore"):
            ratios = 10 * (np.log10(wanted[wanted > 0]) - np.log10(unwanted[wanted > 0]))
        segmental, segments = segmental + ratios.clip(*_SEGMENT_RANGE).sum(), segments + len(ratios)

        padded = np.pad([x, y], ((0, 0), (0, -len(x) % FRAME), (0, 0)))
        cells = np.fft.fft(sliding_window_view(padded, FRAME, axis=1)[:, :: FRAME // 2] * window)
        spectral += np.square(abs(cells[0]) - abs(cells[1])).sum()
        spectra += np.square(np.abs([*cells, cells[0] - cells[1]])).sum(axis=(1, 2))
        frames += cells.shape[1] * cells.shape[2]

    spectral_error = decibels(spectral, spectra[0].sum())
    frequency = np.fft.fftshift(np.fft.fftfreq(FRAME))
    spectra = np.fft.fftshift(spectra, axes=1) / (max(frames, 1) * window.sum() ** 2)
    shown = slice(0 if is_complex else FRAME // 2, None)
    most = _VOICE_CONTRAST if (rate or math.inf) <= _VOICE_RATE else _RADIO_CONTRAST
    is_radio = is_radio or bool(band) or is_complex or meter.contrast < most
    if (floor := meter.spectra() if is_radio else None) is not None:
        per_variance = (1 + is_complex) * np.square(window).sum() / window.sum() ** 2
        floor = np.repeat(floor * per_variance, len(frequency[shown]) // floor.shape[1], axis=1)
    return Comparison(
        length=length,
        snr=decibels(signal, noise) if noise else math.inf,
        segmental_snr=float(segmental / segments) if segments else math.nan,
        spectral_error=spectral_error if spectral else -math.inf,
        peak_error=worst,
        frequency=frequency[shown],
        spectra=spectra[:, shown],
        loss=meter.loss() if is_radio else None,
        floor=floor,
        worst_tile=tile,
        band=band,
    )


def _paired(
    first: Iterable[Samples], second: Iterable[Samples]
) -> Iterator[tuple[Samples, Samples]]:
    pairs, done = zip_longest(_regular(first), _regular(second), fillvalue=np.zeros((0, 0))), 0
    for x, y in pairs:
        if len(x) and len(y) and x.shape[1] != y.shape[1]:
            raise RecordingError(f"the channels differ: {x.shape[1]} against {y.shape[1]}")
        if len(x) != len(y):
            lengths = np.sum([(len(x), len(y)), *((len(a), len(b)) for a, b in pairs)], 0) + done
            raise RecordingError(f"the lengths differ: {lengths[0]} against {lengths[1]} samples")
        done += len(x)
        yield x, y


def _regular(blocks: Iterable[Samples]) -> Iterator[Samples]:
    """The samples in double precision, in blocks of a whole number of frames but for the last."""
    held: list[Samples] = []
    for block in blocks:
        size = max(_BLOCK_VALUES // block.shape[1] // FRAME, 1) * FRAME
        held.append(block)
        if sum(map(len, held)) >= size:
            joined = np.concatenate(held)
            whole = len(joined) // size * size
            yield from (_wide(joined[at : at + size]) for at in range(0, whole, size))
            held = [joined[whole:]]
    if sum(map(len, held)):
        yield _wide(np.concatenate(held))


def _wide(samples: Samples) -> Samples:
    if not np.isfinite(samples).all():
        raise RecordingError("a sample is NaN or infinite")
    if samples.real.itemsize > 4 and float(abs(samples).max(initial=0)) > _LARGEST:
        raise RecordingError(f"a sample is above {_LARGEST:g}, too large to compare")
    return samples.astype(np.result_type(samples, np.float64))
