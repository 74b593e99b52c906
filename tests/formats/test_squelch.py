"""The descriptions of a squelched payload, against the reference decoder."""

import numpy as np
import pytest

import plccodec
from plccodec.codec.signals import segments
from plccodec.engines.fast.bands import payload
from plccodec.engines.fast.bands.squelch import description
from plccodec.engines.fast.bands.squelch.description import Box, Description
from plccodec.engines.fast.bands.squelch.masking import Mask


def spelled_out(found):
    def curve(pieces):
        return [level for length, level in pieces for _ in range(length)]

    return found and [
        (
            [*map(tuple, each.boxes)],
            curve(each.spectrum),
            curve(each.gains),
            each.seed,
            each.is_tight,
        )
        for each in found
    ]


@pytest.mark.parametrize(
    ("name", "is_described"),
    [
        ("usual/v2_squelch_iq", True),
        ("usual/v2_squelch_tight_iq", True),
        ("uncommon/v2_squelch_three_tracks", True),
        ("uncommon/v2_squelch_cut_short", False),
    ],
)
def test_both_read_the_same_descriptions(name, is_described, root, reference):
    path = root / f"formats/conformance/{name}.plc"
    with path.open("rb") as file:
        ours = [payload.descriptions(c.payload, c.length, s.engine) for s, _, c in segments(file)]
    theirs = reference.descriptions(path.read_bytes())
    assert [*map(spelled_out, ours)] == [
        each and [tuple(vars(one).values()) for one in each] for each in theirs
    ]
    refined, plain = (plccodec.decode(path, refine=each).samples for each in (True, False))
    assert np.array_equal(refined, plain) != is_described


def test_both_refuse_the_same_mutations_and_the_rest_decode(root, reference):
    with (root / "formats/conformance/uncommon/v2_squelch_three_tracks.plc").open("rb") as file:
        ((summary, _, coded),) = segments(file)
    tail = description.pack(payload.descriptions(coded.payload, 1008, summary.engine))
    random, refused = np.random.default_rng(0), 0
    for _ in range(300):
        changed = bytearray(tail)
        changed[random.integers(len(tail))] = random.integers(256)
        fields = reference.Cursor(bytes(changed))
        try:
            read = [reference.squelch.read(reference.Cursor(fields.string()), 16) for _ in "abc"]
            expected = [tuple(vars(each).values()) for each in read]
        except reference.Invalid:
            expected, refused = None, refused + 1
        assert spelled_out(description.unpack(bytes(changed), 3, 1024)) == expected
        whole = coded.payload[: -len(tail)] + changed
        assert payload.decode(whole, 1008, summary.engine, refine=True).shape == (1008, 3)
    assert 100 < refused < 280


@pytest.mark.parametrize("is_tight", [False, True])
@pytest.mark.parametrize("parts", [1, 2])
def test_the_mask_is_the_specified_one(parts, is_tight, reference):
    random = np.random.default_rng(parts)
    for _ in range(20):
        sizes = (16 << random.integers(0, 8, 30)).astype(np.int32)
        starts, lows = np.sort(random.integers(0, sizes.sum() // 64, 6)), random.integers(0, 9, 6)
        boxes = [
            Box(start, start + int(random.integers(1, 40)), low, low + 1, int(random.integers(256)))
            for start, low in zip(
                starts.tolist(), np.minimum(1024 * lows, 8191).tolist(), strict=True
            )
        ]
        described = Description(tuple(boxes), is_tight=is_tight)
        expected = reference.squelch.kept(described, sizes.tolist(), parts, 32)
        assert Mask.of(described, parts, 32).kept(sizes).tolist() == expected
