"""Few boxes around the tiles that are to be kept, and few pieces for a noisy curve."""

import numpy as np

from plccodec.engines.fast.bands.squelch.description import (
    BOX_STEPS,
    WHOLE_BAND,
    Box,
)
from plccodec.support.arrays import Floats

# A box takes about as many bits as this many tiles of noise.
_BOX_TILES = 12
_GAP = 3
# A curve is split where its sides differ by this many deviations, and by this many dB.
_SURE, _SLIGHT = 4.0, 0.2


def boxes_around(found: Floats, hop: int) -> list[Box]:
    """Boxes that cover each tile that is not 0. Their times are samples, with `hop` to a row.

    A box grows by a row's run of tiles for as long as that wastes less than a new box would cost.
    """
    rows, columns = np.flatnonzero(np.einsum("rc->r", found)), found.shape[1]
    if not len(rows):
        return []
    live = np.zeros((len(rows), columns + 2), np.float32)
    live[:, 1:-1] = found[rows]
    is_set = live.ravel() > 0
    edges = np.flatnonzero(is_set[1:] != is_set[:-1]) + 1
    # Runs with so small a gap between them are one.
    is_gap = (edges[2::2] - edges[1:-1:2] <= _GAP) & (
        edges[2::2] // (columns + 2) == edges[1:-1:2] // (columns + 2)
    )
    edges = edges[np.concatenate([[True], ~np.repeat(is_gap, 2), [True]])]
    peaks = np.maximum.reduceat(live.ravel(), edges)[::2]
    levels = np.rint(10 * BOX_STEPS * np.log10(peaks)).clip(1, 255).astype(int)
    places, lows = np.divmod(edges[::2] - 1, columns + 2)
    runs = np.stack([rows[places], lows, lows + edges[1::2] - edges[::2], levels], axis=1)

    # Each is its first row, its end, its columns, its level, and the tiles that it has wasted.
    boxes: list[list[int]] = []
    growing: list[list[int]] = []
    now: list[list[int]] = []
    last = -2
    for row, low, high, level in runs.tolist():
        if row != last:
            growing, now, last = now if row == last + 1 else [], [], row
        for box in growing:
            if box[1] == row and low < box[3] and box[2] < high:
                first, end = min(low, box[2]), max(high, box[3])
                wider = end - first - (box[3] - box[2])
                waste = box[5] + wider * (row - box[0]) + end - first - (high - low)
                if waste <= _BOX_TILES:
                    box[1:] = row + 1, first, end, max(level, box[4]), waste
                    break
        else:
            boxes.append(box := [row, row + 1, low, high, level, 0])
        now.append(box)
    unit = WHOLE_BAND // columns
    return [
        Box(first * hop, end * hop, low * unit, high * unit, level)
        for first, end, low, high, level, _ in boxes
    ]


def pieces_of(sums: Floats, cells: Floats, length: int = 1) -> list[tuple[int, float]]:
    """The length and the mean power of each level stretch. Each sum stands for `length`."""
    totals, counts = (np.concatenate([[0], np.cumsum(x, dtype=np.float64)]) for x in (sums, cells))
    pieces, stretches = [], [(0, len(sums))]
    while stretches:
        first, end = stretches.pop()
        power, count = float(sums[first:end].sum(dtype=np.float64)), counts[end] - counts[first]
        if end - first > 1 and power > 0:
            before = counts[first + 1 : end] - counts[first]
            share = ((totals[first + 1 : end] - totals[first]) / power).clip(1e-12, 1 - 1e-12)
            due = (before / count).clip(1e-12, 1 - 1e-12)
            rise, fall = np.log(share / due), np.log((1 - share) / (1 - due))
            # Twice the log of the likelihood ratio, which is the square of the deviations.
            scores = -(before * rise + (count - before) * fall)
            scores *= abs(rise - fall) > _SLIGHT * np.log(10) / 10
            if scores.max() > _SURE**2:
                cut = first + 1 + int(scores.argmax())
                stretches += [(cut, end), (first, cut)]
                continue
        pieces.append(((end - first) * length, power / count if count else 1.0))
    return pieces
