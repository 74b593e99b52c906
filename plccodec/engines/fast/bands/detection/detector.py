"""Finds what can be told from the noise in one channel of a span.

There are three looks. The samples themselves show pulses. Short blocks show bursts, against all
that is steady. Long blocks of the rest then show steady and narrow signals, against the noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from plccodec import kernels
from plccodec.dsp.floor import Floor, find_floor
from plccodec.engines.fast.bands import lapped
from plccodec.engines.fast.bands.detection import hiss, looks
from plccodec.engines.fast.bands.detection.background import STOP_BAND, Background, find_background
from plccodec.engines.fast.bands.detection.boxes import boxes_around
from plccodec.engines.fast.bands.detection.cutting import put_noise, rows_set, stretches, trains
from plccodec.engines.fast.bands.detection.looks import PULSE_ROW, TILE
from plccodec.engines.fast.bands.settings import LARGEST_BLOCK, power_below
from plccodec.engines.fast.bands.squelch.description import COLUMNS, Box
from plccodec.source import Source
from plccodec.support.arrays import Floats, Samples

# A row that lies this many times under its gain has dipped, and is followed down to this share.
_DIP, _DEEPEST_DIP = 2.0, 1e-3
# In Hz, where the rate is unknown.
_USUAL_RATE = 250_000
# Longer blocks would smear what comes and goes. A span has this many, unless they get this short.
_FEWEST_LONG, _SHORTEST_LONG = 64, 2048
# A signal of fewer samples learns its noise from an earlier stretch too.
_SHORT = 2**17
# In samples. What lasts longer has a band of its own.
_LONGEST_PULSE = 32
# A row hides pulses if it has this many times the power of its usual column, and is level if the
# powers around it lie within this ratio.
_HIDING, _LEVEL = 1.3, 1.5
# The tiles that a pulse sets, with their margins, lie within fewer rows of each other.
_PULSE_ROWS = 6
# A burst is left in a column whose carrier has this many times the noise's power, since cutting it
# out would key that carrier.
_CARRIER = 16.0
# The edge of a signal with this many times the noise's power has about the energy of a weak pulse.
_EDGE = 4.0


@dataclass(frozen=True)
class Findings:
    """Times are in samples of the signal that was looked at, and row 0 starts at 0.

    Attributes:
        spectrum, cells: For each column, the noise's variance and the cells that it was seen in.
        powers, counts: For each row, the sum of its cells of noise over that, and their number.
        is_crowded: Whether so little of the passband is noise that it may not be noise at all.
    """

    boxes: list[Box]
    offset: complex
    hop: int
    spectrum: Floats
    cells: Floats
    powers: Floats
    counts: Floats
    is_crowded: bool


def detect(
    pieces: list[Samples], earlier: Samples | None, floor: Floor, start: int, source: Source
) -> Findings | None:
    """None if the noise is in doubt.

    Args:
        pieces: The signal. The floor's rows begin at its sample `start`.
        earlier: A quiet stretch, from which a short signal learns its noise too.
    """
    parts = pieces[0].itemsize // 4
    hop, length = COLUMNS * TILE // parts, sum(map(len, pieces))
    if length < 2 * hop:
        return None
    size = power_below(max(length / _FEWEST_LONG, min(length / 8, _SHORTEST_LONG), hop))
    size = min(size, LARGEST_BLOCK)
    scale = 2.0 ** -round(floor.dbfs / 20 * math.log2(10))
    padded, offset = _joined(pieces, size, scale)
    rows = -(-length // hop)
    signal = padded[(size - hop) // 2 :][: (rows + 1) * hop]
    tiles = looks.tiles_of(signal, hop)
    own = padded[size // 2 :]
    seen = _background(own[:length], tiles, earlier, floor, start, scale, source)
    if seen is None or (parts == 1 and hiss.may_come_back(seen)):
        return None
    falls = hiss.falls(tiles, seen) if parts == 1 else None
    seen = replace(seen, gains=seen.gains[-rows:], levels=seen.levels[-rows:])
    gains = seen.gains
    if parts == 2:  # a weak signal falls with the noise when a loud one turns the gain down
        gains = np.clip(_DIP * seen.levels, np.float32(_DEEPEST_DIP) * gains, gains)
    brief = looks.sift(tiles, seen.steady, gains, seen.doubt)
    keyed = _cut_trains(signal, hop, tiles, brief, seen, gains)
    is_kept = brief > 0
    wide = looks.pulses(own, seen.steady, np.repeat(seen.gains, hop // PULSE_ROW))
    # A burst that the blocks have found is no pulse, however far its samples stand out.
    wide[_is_in_burst(tiles, is_kept, wide, seen)] = 0
    np.maximum(wide, _hidden_pulses(signal, hop, is_kept, seen), out=wide)
    for at in (0, length - PULSE_ROW):  # to the coder, a carrier is keyed where the recording ends
        power = np.square(own[at:][:PULSE_ROW].view(np.float32)).mean()
        if (ratio := power / (seen.noise.mean() * seen.gains[at // hop])) > _EDGE:
            wide[(at + PULSE_ROW // 2) // PULSE_ROW] = ratio
    beside = np.pad(wide, 1)
    wide = np.maximum.reduce([beside[:-2], wide, beside[2:], keyed])
    if falls is not None:
        brief[falls] = np.maximum(brief[falls], 1)
        is_kept[falls] = True

    for first, end in stretches(rows_set(is_kept), 4):
        is_burst = is_kept[first:end] & (seen.steady < _CARRIER * seen.noise)
        put_noise(signal, hop, first, is_burst, np.outer(gains[first:end], seen.noise))
    steady, spectrum, cells = _long_look(padded, size, hop, length, seen)
    if not spectrum.any():  # all but the ends is digital silence
        return None
    is_steady = steady > 0
    is_line = is_steady.any(axis=0).reshape(COLUMNS, -1).mean(axis=1)
    is_clear = (
        (is_line < 0.5)
        & (seen.steady == seen.noise)
        & (spectrum > STOP_BAND * np.median(spectrum[seen.passband]))
    )
    powers, counts = _bare(tiles, is_kept, is_clear, seen.gains)
    boxes = boxes_around(brief, hop) + boxes_around(wide[:, None], PULSE_ROW)
    boxes += boxes_around(steady, size)
    passed = is_steady.reshape(len(steady), COLUMNS, -1)[:, seen.passband]
    is_crowded = bool(2 * np.count_nonzero(passed) > passed.size)
    spectrum = spectrum.astype(np.float64) / scale**2
    return Findings(boxes, offset, hop, spectrum, cells, powers, counts, is_crowded)


def _background(
    signal: Samples,
    tiles: Floats,
    earlier: Samples | None,
    floor: Floor,
    start: int,
    scale: float,
    source: Source,
) -> Background | None:
    """Its last rows are those of `tiles`. Any before them are of the earlier stretch."""
    rows, hop = len(tiles), COLUMNS * TILE // (signal.itemsize // 4)
    if earlier is not None and len(earlier) >= 2 * hop and len(signal) < _SHORT:
        past = _joined([earlier], hop, scale)[0][hop // 2 :][: len(earlier)]
        tiles = np.concatenate([looks.tiles_of(past, hop), tiles])
    places = (np.arange(rows - len(tiles), rows) * hop - start) // floor.hop
    seconds = hop / (source.rate or _USUAL_RATE)
    seen = find_background(tiles, floor, places, scale, seconds, source.is_complex)
    sure = None if floor.doubt else seen
    if not (seen and source.is_complex and seen.is_held_down and seen.is_loud[-rows:].any()):
        return sure
    # The floor, or the doubt of it, may come from moments in which a loud signal clipped the noise.
    is_calm = ~seen.is_loud[-rows:][: len(signal) // hop]
    first, end = max(stretches(is_calm, 0), key=lambda run: run[1] - run[0], default=(0, 0))
    if 2 * (end - first) > is_calm.sum():  # it has no splices, which are not like noise
        is_calm[:first] = is_calm[end:] = False
    calm = signal[: len(is_calm) * hop].reshape(-1, hop)[is_calm].ravel()
    floor = find_floor(calm / np.float32(scale), source.unit, source.rate, earlier)
    counted = np.cumsum(np.pad(is_calm, (len(tiles) - rows, rows - len(is_calm))))
    again = find_background(tiles, floor, counted * hop // floor.hop, scale, seconds, True)
    is_higher = (
        again and again.noise.mean() * again.gains.mean() > seen.noise.mean() * seen.gains.mean()
    )
    return again if is_higher and not floor.doubt else sure


def _cut_trains(
    signal: Samples, hop: int, tiles: Floats, brief: Floats, seen: Background, gains: Floats
) -> Floats:
    """The pulses of keyed signals, as `looks.pulses` gives them.

    They are taken out of `signal` and its `tiles`, and `brief` keeps only what lies between them.
    """
    each = hop // PULSE_ROW
    keyed = np.zeros(len(tiles) * each, np.float32)
    found = list(trains(signal, hop, brief, seen.steady.mean() * seen.gains))
    for first, end, is_on in found:
        keyed[first * each : end * each] = is_on * brief[first:end].max(axis=1).repeat(each)
        variances = np.outer(gains[first:end], seen.noise)
        put_noise(signal, hop, first, variances > 0, variances, is_on)
        tiles[first:end] = looks.tiles_of(signal[first * hop : (end + 1) * hop], hop)
    if found:
        between = looks.sift(tiles, seen.steady, gains, seen.doubt)
        for first, end, _ in found:
            np.minimum(brief[first:end], between[first:end], out=brief[first:end])
    return keyed


def _is_in_burst(
    tiles: Floats, is_kept: NDArray[np.bool_], wide: Floats, seen: Background
) -> NDArray[np.bool_]:
    """The pulses around which the kept tiles hold far more energy than a pulse has."""
    rows, is_in_burst = np.flatnonzero(wide), np.zeros(len(wide), bool)
    hop = PULSE_ROW * len(wide) // len(tiles)
    own = rows * PULSE_ROW // hop
    near, kept = np.flatnonzero(rows_set(is_kept)), np.zeros(len(tiles))
    kept[near] = (tiles[near] * is_kept[near]).mean(axis=1)
    energy = hop * np.convolve(kept, np.ones(3))[1:-1]
    is_in_burst[rows] = (
        energy[own] > _LONGEST_PULSE * seen.steady.mean() * seen.gains[own] * wide[rows]
    )
    return is_in_burst


def _hidden_pulses(
    signal: Samples, hop: int, is_kept: NDArray[np.bool_], seen: Background
) -> Floats:
    """As `looks.pulses`, where a carrier or coloured noise outweighs them in the samples.

    It looks at what is left when the lasting signals are taken out and the rest is made white.
    """
    each, hiding = hop // PULSE_ROW, _HIDING * np.median(seen.steady)
    is_hidden = np.full((len(is_kept), 1), seen.steady.mean() > hiding)
    for first, end in stretches(rows_set(is_kept), 1):
        values = signal[hop // 2 :][first * hop : end * hop].view(np.float32)
        values = values.reshape(end - first, -1)
        powers = np.einsum("rv,rv->r", values, values)[:, None] / values.shape[1]
        # What is left of a burst's own edges looks like pulses.
        around = sliding_window_view(np.pad(powers, ((2, 2), (0, 0)), "edge"), 5, axis=0)
        is_level = around.max(axis=2) < _LEVEL * around.min(axis=2)
        is_hidden[first:end] = is_level & (powers > hiding * seen.gains[first:end, None])
    found = np.zeros(len(is_kept) * each, np.float32)
    for first, end in stretches(is_hidden[:, 0], 1):
        kept = is_kept[np.arange(first - _PULSE_ROWS, end + _PULSE_ROWS).clip(first, end - 1)]
        is_lasting = is_kept[first:end] & (kept[: end - first] | kept[first - end :])
        weights = np.repeat(~is_lasting * seen.steady**-0.5, TILE, axis=1)
        cells = np.zeros((end - first + 1, COLUMNS * TILE), np.float32)
        np.multiply(looks.cells_of(signal, hop, first, end), weights, out=cells[:-1])
        rest = lapped.synthesise(cells.ravel(), np.full(len(cells), hop, np.int32), 1.0, 0j)
        gains = np.repeat(seen.gains[first:end], each)
        is_wanted = is_hidden[first:end].repeat(each)
        found[first * each : end * each] = looks.pulses(rest, None, gains) * is_wanted
    return found


def _joined(pieces: list[Samples], size: int, scale: float) -> tuple[Samples, complex]:
    """The signal less its DC, times `scale`, with room for whole blocks of `size`; and the DC.

    The ends are mirrored, as a step there would look like a pulse.
    """
    longest = max(pieces, key=len)
    step = min(len(longest), 2048)
    sums = [x[: len(x) // step * step].reshape(-1, step)[::3].sum(axis=1) for x in pieces]
    means = np.concatenate(sums) / step
    offset = complex(np.median(means.real), np.median(means.imag))
    length, half = sum(map(len, pieces)), size // 2
    padded = np.empty((-(-length // size) + 1) * size, longest.dtype)
    at, dc = half, longest.dtype.type(offset if np.iscomplexobj(longest) else offset.real)
    moves = np.append(np.resize(dc, 2).view(np.float32)[:2], np.float32(scale))
    for piece in pieces:
        values = np.ascontiguousarray(piece).view(np.float32)
        kernels.call("squelch", "centre", values, len(values), moves, padded[at:])
        at += len(piece)
    _mirror(padded[half:at], padded[:half][::-1])
    _mirror(padded[half:at][::-1], padded[at:])
    return padded, complex(dc)


def _mirror(inside: Samples, outside: Samples) -> None:
    """Each runs away from their edge. IQ is turned so that a tone keeps its frequency and phase."""
    outside[:] = np.resize(inside[1 : len(outside) + 1], len(outside)).conj()
    if np.iscomplexobj(inside):
        outside *= np.exp(2j * np.angle(inside[0]))


def _long_look(
    padded: Samples, size: int, hop: int, length: int, seen: Background
) -> tuple[Floats, Floats, Floats]:
    """What `looks.sift` finds in long blocks; and for each column the variance of the rest, with
    the cells that it has."""
    tiles = looks.tiles_of(padded, size)
    each = size // hop
    starts = np.arange(0, len(seen.gains), each)
    # A block's window reaches halfway into its neighbours.
    gains = np.add.reduceat(seen.gains, starts) / np.diff(starts, append=len(seen.gains))
    gains = np.maximum(gains, np.convolve(np.pad(gains, 1, "edge"), [0.25, 0.5, 0.25], "valid"))
    places = (np.arange(COLUMNS * each) + 0.5) / each - 0.5
    noise = np.exp(np.interp(places, np.arange(COLUMNS), np.log(seen.noise)))
    # The mirrored ends leak into a stop band, and are no new evidence.
    inner = slice(1, -2) if len(tiles) > 5 else slice(None)
    count = len(gains[inner])
    means = (1 / (count * gains[inner])).astype(np.float32) @ tiles[inner]
    for row, share in ((-1, ((length - 1) % size + 1) / size / 2), (0, 0.75)):
        tiles[row] = share * tiles[row] + (1 - share) * gains[row] * noise
    found = looks.sift(tiles, noise, gains, seen.doubt, is_long=True)
    is_bare = found.max(axis=0) == 0
    counts = is_bare.reshape(COLUMNS, -1).sum(axis=1)
    sums = np.where(is_bare, means, 0).reshape(COLUMNS, -1).sum(axis=1)
    spectrum = np.where(counts > 0, sums / np.maximum(counts, 1), seen.noise).astype(np.float32)
    return found, spectrum, np.maximum(counts, 1) * (TILE * count)


def _bare(
    tiles: Floats, is_kept: NDArray[np.bool_], is_clear: NDArray[np.bool_], gains: Floats
) -> tuple[Floats, Floats]:
    """For each row, the sum of its cells of noise over their columns' usual power at a gain of 1,
    and their number. Only the clear columns count, and the tiles are used up."""
    is_left = np.ones(len(tiles), bool)
    is_left[:2] = is_left[-2:] = False  # the mirrored ends leak
    rows = np.flatnonzero(rows_set(is_kept) & is_left)
    tiles[rows] *= ~is_kept[rows]
    # Short blocks leak into a slope, so the long look's spectrum would not do here.
    sums = (is_left / gains).astype(np.float32) @ tiles
    is_clear = is_clear & (sums > 0)
    weights = is_clear * (is_left.sum() - is_kept[rows].sum(axis=0)) / np.where(is_clear, sums, 1)
    powers, counts = tiles @ weights.astype(np.float32), np.full(len(tiles), is_clear.sum())
    counts[rows] = np.count_nonzero(~is_kept[rows] & is_clear, axis=1)
    return TILE * powers * is_left, float(TILE) * counts * is_left
