"""Which recording a frame goes to, when frames are lost, late or doubled.

A stream is written as words such as `aS2`: a recording, the first letter of a frame's kind, and the
index of a segment, a fallback or a header. A question mark damages the frame's body. Recordings a
and b have the same header, and c has another, with notes.
"""

from itertools import pairwise

import numpy as np
import pytest

import plccodec
from plccodec import Decoder, Encoder, FormatError, Source
from plccodec.container import sorter
from plccodec.container.blocks import Protection
from plccodec.container.frames import Head, Kind, pack_frame

LEVELS = {"a": 0.25, "b": 0.5, "c": 0.75}
A = "aH0 aS0 aS1 aH2 aS2 aS3 aH4 aS4 aS5 aE"


@pytest.fixture
def stream(toy, frames_of):
    parts = {"unknown": pack_frame(Head(12, Protection(0), 0, 3), b"new", 0, 0)[0]}
    for name, level in LEVELS.items():
        tags = {"noise": np.random.default_rng(0).bytes(2000).hex()} if name == "c" else {}
        encoder = Encoder(Source(50, length=600, tags=tags), toy(), protect=0, threads=1)
        data = encoder.write(np.full(600, level)) + encoder.finish()
        frames = frames_of(data)
        cuts = [0, *(each.offset for each in frames[1:]), len(data)]
        for (start, end), head in zip(pairwise(cuts), (each.head for each in frames), strict=True):
            index = head.number >> 32 * head.is_segment
            word = name + Kind(head.kind).name[0] + f"{index}" * (head.kind in (0, 2))
            parts[word] = part = data[start:end]
            body = end - start - frames[0].syntax.body_size(head)
            parts[word + "?"] = part[:body] + bytes(range(1, 256)).ljust(9999)[: len(part) - body]
    return lambda text: b"".join(parts[word] for word in text.split())


def heard(samples):
    """A letter for each segment's recording, or a dot for silence."""
    names = {level: name for name, level in LEVELS.items()}
    return "".join(names.get(float(each), ".") for each in samples[50::100, 0])


@pytest.mark.parametrize(
    ("text", "wanted", "recordings", "orphans"),
    [
        # A first header that comes again starts nothing, even twice over or with its notes.
        ("aH0 aS0 aH0 aH0 aS1 aH2 aS2 aS3 aH4 aS4 aS5 aE", "aaaaaa", 1, 2),
        ("cH0 cN cS0 cH0 cN cS1 cH2 cS2 cS3 cH4 cS4 cS5 cE", "cccccc", 1, 1),
        # A recording keeps its place in time though none of its segments came.
        (f"{A} bH0 bE", "aaaaaa......", 2, 0),
        (f"{A} cH0", "aaaaaa......", 2, 0),
        # A late header claims only the frames that lead up to it.
        (f"{A} cS0? cS1 bS2 bS3 bH4 bS4 bS5 bE", "aaaaaabbbb", 2, 2),
        ("aS2 aS3 bS2 bS3 bH4 bS4 bS5 bE", "..bbbb", 1, 2),
        ("aH0 aS0 cS1 aS1 aH2 aS2 cH2 cS2", "aaac...", 2, 1),
        # An end that brings the only header closes its recording at once.
        ("aH0 aS0 cS5 cE cS4 cS5", "ac", 2, 2),
        (f"{A} unknown", "aaaaaa", 1, 0),
    ],
)
def test_frames_go_to_their_own_recording(stream, text, wanted, recordings, orphans):
    result = plccodec.decode(stream(text), ec=True, threads=1)
    found = heard(result.samples), result.report.recordings, result.report.orphans
    assert found == (wanted, recordings, orphans)


@pytest.mark.parametrize(
    ("text", "cut", "cause"),
    [
        ("aH0", 5, "cut short inside its header"),
        ("aH0? aS0", 0, "damaged beyond repair"),
        ("aH0? aS0 aH2", 5, "damaged beyond repair"),
        ("aS0 aS1", 0, "the start is missing"),
    ],
)
def test_a_stream_with_no_header_is_refused_for_its_own_cause(stream, text, cut, cause):
    with pytest.raises(FormatError, match=cause):
        plccodec.decode(stream(text)[: -cut or None])


def test_a_listener_gets_the_held_segments_as_soon_as_an_end_brings_their_header(stream):
    assert heard(np.concatenate([*Decoder().feed(stream(f"{A} cS4 cS5 cE"))])) == "aaaaaacc"


@pytest.mark.parametrize("limit", ["_MOST_HELD_FRAMES", "_MOST_HELD_BYTES"])
def test_only_so_much_waits_for_a_header(stream, monkeypatch, limit):
    monkeypatch.setattr(sorter, limit, 1 if "FRAMES" in limit else len(stream("aS3")))
    assert heard(plccodec.decode(stream("aS2 aS3 aH4 aS4 aS5 aE")).samples) == "...aaa"


def test_only_so_much_waits_behind_a_header_in_doubt(stream):
    decoder = Decoder()
    list(decoder.feed(stream(f"{A} cH0" + 10 * " cN")))
    assert decoder.report.recordings == 2


def test_a_header_of_version_1_is_dropped_only_if_it_is_a_copy(root):
    first, second = (
        (root / f"formats/conformance/usual/{name}.plc").read_bytes()
        for name in ("fast_audio", "fast_iq")
    )
    header = first[: plccodec.read_header(first).opening.size]
    assert plccodec.check(header + first)[1].recordings == 1
    assert plccodec.check(header + second)[1].recordings == 2


def test_a_damaged_end_of_another_recording_cannot_end_inside_a_segment(toy, frames_of):
    def coded(length):
        encoder = Encoder(Source(50), toy(), protect=0, threads=1)
        return encoder.write(np.full(length, 0.25)) + encoder.finish()

    long, short = coded(600), coded(40)
    second = [each for each in frames_of(long) if each.head.is_segment][1]
    end = bytearray(short[frames_of(short)[-1].offset :])
    end[-1] ^= 1
    result = plccodec.decode(long[: second.offset] + end, threads=1)
    assert len(result.samples) == 100
    assert result.report.is_cut_short
