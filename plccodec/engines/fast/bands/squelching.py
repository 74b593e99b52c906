"""Encodes a span under --squelch."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from plccodec.dsp.floor import Floor
from plccodec.dsp.floor.finder import HIDDEN
from plccodec.dsp.runs import find_runs
from plccodec.engines.fast.bands import payload, radio
from plccodec.engines.fast.bands.blocks import Search
from plccodec.engines.fast.bands.detection.boxes import pieces_of
from plccodec.engines.fast.bands.detection.detector import Findings, detect
from plccodec.engines.fast.bands.drafts import exact_where_smaller
from plccodec.engines.fast.bands.payload import BandsTrack
from plccodec.engines.fast.bands.segment_plan import Draft
from plccodec.engines.fast.bands.settings import SMALLEST_BLOCK, BandsSettings
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.fast.bands.squelch import description
from plccodec.engines.fast.bands.squelch.description import (
    MOST_BOXES,
    MOST_LEVEL,
    NOISE_STEPS,
    TICK,
    WHOLE_BAND,
    Box,
    Description,
    Pieces,
)
from plccodec.engines.fast.bands.squelch.masking import Mask
from plccodec.engines.protocol import Encoded, Plain
from plccodec.support.arrays import Samples

# Over this share of the passband a segment is coded whole as well, and over that one only whole.
_BUSY, _FULL = 0.4, 0.95
_USUAL_BLOCK = 512
# Pulses fill the band, and are cheapest in blocks that fit them and their gaps closely.
_FOR_PULSES = SMALLEST_BLOCK, 32, 128
# Noise is not worth dropping unless that leaves under this share of the bytes.
_WORTHWHILE = 0.97
# The share of a whole segment's bytes that its list of signals may add.
_LIST_SHARE = 0.01
# The sizes of block that are tried, and in ticks how long a box must last for a longer one to be.
_SIZES, _LASTING = (64, 256, 1024), {4096: 128, 16384: 512}


def encode(settings: BandsSettings, span: Sequence[Plain]) -> Encoded:
    following = radio.follow_floor(settings, span)
    channels = [_Channel(settings, span, i, floor) for i, floor in enumerate(following.floors)]
    drafts, kept = [], 0.0
    for i, (plain, shapings) in enumerate(zip(span, following.shapings, strict=True)):
        segment = _Segment(settings, plain, replace(following, shapings=[shapings]))
        drafts.append(draft := segment.draft(channels, i * settings.segment_length))
        kept += _share_kept(draft, settings) * len(plain.samples)

    def rebuild(i: int) -> Samples:
        tracks, length = drafts[i].tracks, len(span[i].samples)
        return (
            span[i].samples
            if tracks is None
            else payload.samples(tracks, 0, length, settings)[:length]
        )

    reception = radio.floors_seen(settings, span, following.floors)
    share = kept / sum(len(plain.samples) for plain in span)
    return Encoded(
        [each.payload for each in drafts], rebuild, reception=replace(reception, kept=share)
    )


class _Channel:
    """What was found in one channel of a span.

    Attributes:
        band: The frequencies that the goal keeps, as a box has them.
    """

    def __init__(
        self, settings: BandsSettings, span: Sequence[Plain], channel: int, floor: Floor
    ) -> None:
        self._settings, self._floor, self._channel = settings, floor, channel
        wholes = [plain.whole or plain for plain in span]
        before, after, earlier = wholes[0].before, wholes[-1].after, span[0].earlier
        pieces = [before, *(plain.samples for plain in wholes), after]
        self._start = 0 if before is None else len(before)
        self.band = _band(settings)
        self._found: Findings | None = None
        if floor.doubt in (None, HIDDEN):
            own = [each[:, channel] for each in pieces if each is not None and len(each)]
            past = None if earlier is None else earlier[:, channel].astype(own[0].dtype)
            self._found = detect(own, past, floor, self._start, settings.source)
        if found := self._found:
            # A decoder rounds the made-up noise as the source was, which adds this again.
            self._rounding = settings.source.unit**2 / 12
            self._gain = (
                float(found.powers.sum() / found.counts.sum()) if found.powers.any() else 1.0
            )
            spectrum = pieces_of(found.spectrum * found.cells * self._gain, found.cells)
            self._spectrum = _levels([(n, self._unrounded(power)) for n, power in spectrum])

    @property
    def offset(self) -> complex:
        assert self._found
        band = self._settings.goal.band
        return self._found.offset if not band or band[0] <= 0 <= band[1] else 0j

    def describe(self, plain: Plain, start: int) -> Description:
        """For the segment that starts so far into the span. It has no noise if that is in doubt."""
        settings, found = self._settings, self._found
        covered, lead = settings.covered(len(plain.samples)), settings.lead
        ticks, origin = -(-covered // TICK), self._start + start - lead
        if not found:
            return Description((Box(0, ticks, *self.band, 0),))
        boxes = []
        for box in found.boxes:
            low, high = max(box.low, self.band[0]), min(box.high, self.band[1])
            if box.end > origin - lead and box.start < origin + covered + lead and low < high:
                first = min(max((box.start - origin) // TICK, 0), ticks - 1)
                end = min(max(-((origin - box.end) // TICK), first + 1), ticks)
                boxes.append(Box(first, end, low, high, box.level))
        boxes.sort()
        if found.is_crowded or len(boxes) > MOST_BOXES:
            return Description(tuple(boxes))
        rows = (round(origin / found.hop) + np.arange(-(-covered // found.hop))).clip(
            0, len(found.powers) - 1
        )
        usual = float(found.spectrum.mean()) * self._gain
        gains = [
            (length, self._unrounded(usual * power / self._gain) / self._unrounded(usual))
            for length, power in pieces_of(
                found.powers[rows], found.counts[rows], found.hop // TICK
            )
        ]
        # So no two segments get the same noise, unless they are the same.
        seed = zlib.crc32((plain.whole or plain).samples[-256:, self._channel].tobytes()) >> 11
        return Description(tuple(boxes), self._spectrum, _levels(gains), seed, is_tight=True)

    def busy(self, described: Description, length: int, size: int) -> float:
        """The share that blocks of this size keep of what the receiver and the goal both pass."""
        if not (described.spectrum and described.boxes):
            return float(not described.spectrum)
        settings, bands = self._settings, self._floor.density.shape[1]
        sizes = np.full(-(-settings.covered(length) // size), size, np.int32)
        kept = Mask.of(described, settings.parts, settings.lead).kept(sizes).reshape(len(sizes), -1)
        low, high = (edge * WHOLE_BAND // bands for edge in self._floor.passband)
        if max(low, self.band[0]) < min(high, self.band[1]):
            low, high = max(low, self.band[0]), min(high, self.band[1])
        cells = kept.shape[1]
        kept = kept[:, low * cells // WHOLE_BAND : -(-high * cells // WHOLE_BAND)]
        return np.count_nonzero(kept) / kept.size

    def _unrounded(self, power: float) -> float:
        return max(power - self._rounding, power / 64)


class _Segment:
    """`following` has the shapings of this segment alone."""

    def __init__(self, settings: BandsSettings, plain: Plain, following: radio.Following) -> None:
        self._settings, self._plain, self._following = settings, plain, following

    def draft(self, channels: Sequence[_Channel], start: int) -> Draft:
        plain = self._plain
        found = [channel.describe(plain, start) for channel in channels]
        pairs = list(zip(channels, found, strict=True))
        if all(each.spectrum and not each.boxes for each in found):
            runs = [find_runs(each) for each in plain.samples.T]
            return self._packed(
                [BandsTrack(r, c.offset) for r, c in zip(runs, channels, strict=True)], found
            )
        shares = [channel.busy(each, len(plain.samples), _USUAL_BLOCK) for channel, each in pairs]
        whole = None
        if max(shares) > _BUSY:
            whole = self._coded(channels, [Description(each.boxes) for each in found])
            # Only the shortest blocks can leave out the gaps in a train of pulses.
            shares = [
                channel.busy(each, len(plain.samples), SMALLEST_BLOCK) if share > _FULL else share
                for share, (channel, each) in zip(shares, pairs, strict=True)
            ]
            if min(shares) > _FULL:
                return whole
        found = [
            Description(each.boxes) if share > _FULL else each
            for each, share in zip(found, shares, strict=True)
        ]
        masked = self._coded(channels, found)
        return whole if whole and len(masked.payload) > _WORTHWHILE * len(whole.payload) else masked

    def _coded(self, channels: Sequence[_Channel], found: Sequence[Description]) -> Draft:
        (given,), step = self._following.shapings, self._following.step
        shapings = [self._masked(*each) for each in zip(given, channels, found, strict=True)]
        (plan,) = replace(self._following, shapings=[shapings]).plans(self._settings, [self._plain])
        plan.prepare(step)
        draft = plan.draft(step)
        if not any(each.spectrum for each in found):
            (draft,) = exact_where_smaller([plan], [draft])
        if draft.tracks is None:
            return draft
        room = _LIST_SHARE * len(draft.payload) / len(found)
        return self._packed(
            draft.tracks,
            [
                _brief(each, room) if track.wave or each.spectrum else Description()
                for track, each in zip(draft.tracks, found, strict=True)
            ],
        )

    def _masked(self, shaping: Shaping, channel: _Channel, found: Description) -> Shaping:
        if not found.spectrum:
            return shaping
        mask = Mask.of(found, self._settings.parts, self._settings.lead)
        return replace(
            shaping, search=_search(found.boxes), offset=channel.offset, analyse=mask.analyse
        )

    def _packed(self, tracks: Sequence[BandsTrack], found: Sequence[Description]) -> Draft:
        tracks = [replace(t, description=each) for t, each in zip(tracks, found, strict=True)]
        return Draft(payload.pack(tracks, 0, self._settings), tracks)


def _search(boxes: Sequence[Box]) -> Search:
    """Each size takes time, so only those are tried that these boxes could use."""
    lasting = max((box.end - box.start for box in boxes), default=0)
    sizes = [size for size, ticks in _LASTING.items() if lasting >= ticks]
    if any(2 * (box.high - box.low) > WHOLE_BAND for box in boxes):
        sizes += _FOR_PULSES
    return Search(is_needed=True, sizes=(*_SIZES, *sizes))


def _brief(found: Description, room: float) -> Description:
    """A whole track's boxes are only a list, and give way to one if they take too many bytes."""
    if found.spectrum or not found.boxes:
        return found
    if len(found.boxes) <= MOST_BOXES and len(description.pack([found])) <= room:
        return found
    starts, ends, lows, highs, levels = zip(*found.boxes, strict=True)
    return Description((Box(min(starts), max(ends), min(lows), max(highs), max(levels)),))


def _band(settings: BandsSettings) -> tuple[int, int]:
    """With the skirts of its filter."""
    if not (band := settings.goal.band):
        return 0, WHOLE_BAND
    skirt = 4 / settings.goal.band_reach
    low, high = (
        (2 * edge / settings.parts + (settings.parts - 1) / 2) * WHOLE_BAND
        for edge in (band[0] - skirt, band[1] + skirt)
    )
    return max(math.floor(low), 0), min(math.ceil(high), WHOLE_BAND)


def _levels(powers: Sequence[tuple[int, float]]) -> Pieces:
    steps = [(n, round(10 * NOISE_STEPS * math.log10(power + 1e-300))) for n, power in powers]
    alike = groupby(steps, key=lambda piece: min(max(piece[1], -MOST_LEVEL), MOST_LEVEL))
    return tuple((sum(n for n, _ in pieces), level) for level, pieces in alike)


def _share_kept(draft: Draft, settings: BandsSettings) -> float:
    def share(track: BandsTrack) -> float:
        if not (track.wave and track.description and track.description.spectrum):
            return float(bool(track.wave))
        kept = Mask.of(track.description, settings.parts, settings.lead).kept(track.wave.sizes)
        return np.count_nonzero(kept) / len(kept)

    return sum(map(share, draft.tracks)) / len(draft.tracks) if draft.tracks else 1.0
