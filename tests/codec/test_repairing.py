from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import plccodec
from plccodec import Encoder, Source
from plccodec.container import version1
from plccodec.container.frames import SYNC

CONFORMANCE = Path(__file__).parents[2] / "formats" / "conformance"
SAMPLES = np.random.default_rng(0).integers(1, 64, (1430, 1)) / 64
LONG_TAGS = {"long": np.random.default_rng(0).bytes(200).hex()}


def burst(data, at):
    return data[:at] + bytes(byte ^ 255 for byte in data[at : at + 25]) + data[at + 25 :]


@pytest.fixture(params=[(1, None), (2, 1430), (3, None), (8, 1430)])
def data(request, toy):
    span, length = request.param
    encoder = Encoder(Source(50, length=length, tags=LONG_TAGS), toy(span=span))
    return encoder.write(SAMPLES) + encoder.finish()


def test_what_is_repairable_gets_its_very_bytes_back(data):
    noisy = plccodec.corrupt(b"noise" + data + data, 0.025, seed=1, invert=True)
    mended, report = plccodec.repair(noisy)
    assert mended == data + data and report.is_exact


def test_so_does_a_burst_on_any_head(data, frames_of):
    for frame in frames_of(data)[::3]:
        assert plccodec.repair(burst(data, frame.offset + 10))[0] == data, frame.head


@pytest.mark.parametrize("path", sorted(CONFORMANCE.glob("u*/*.plc")), ids=lambda path: path.stem)
def test_so_does_every_conformance_file(path):
    data = path.read_bytes()
    p = plccodec.read_header(data).protect
    assert plccodec.repair(plccodec.corrupt(data, p, seed=1))[0] == data


def test_what_is_left_is_kept_and_the_damage_still_shows(data):
    bad = data[:3000] + data[5500:]
    mended, report = plccodec.repair(plccodec.corrupt(bad, 0.01, seed=2))
    before, after = plccodec.decode(bad, ec=True), plccodec.decode(mended, ec=True)
    assert np.array_equal(before.samples, after.samples)
    assert report.damage and before.report.damage == after.report.damage


def test_a_damaged_payload_without_parity_stays_as_received(music):
    bad = plccodec.corrupt(plccodec.encode(music(900), 8000, engine="paper"), 0.01, seed=1)
    before, after = plccodec.decode(bad), plccodec.decode(plccodec.repair(bad, protect=0.05)[0])
    assert np.array_equal(before.samples, after.samples) and not after.report.is_exact


def test_a_splice_still_shows(toy, frames_of):
    first, second = (plccodec.encode(x, 50, engine=toy(), protect=0) for x in (SAMPLES, -SAMPLES))
    cut = frames_of(first)[8].offset
    assert plccodec.check(plccodec.repair(first[:cut] + second[cut:])[0])[1].seams


def test_a_piece_of_a_live_stream_becomes_a_whole_file(toy):
    live = Encoder(Source(50), toy(), protect=0).write(SAMPLES)
    mended, report = plccodec.repair(live[live.index(SYNC, 900) :])
    result = plccodec.decode(mended)
    assert result.report.is_exact and report.missed and report.is_cut_short
    assert np.array_equal(result.samples, SAMPLES[report.missed : 1200])


@pytest.mark.parametrize("version", [1, 2])
def test_parity_and_tags_change_and_the_samples_do_not(toy, version):
    data = plccodec.encode(SAMPLES, 50, engine=toy(), protect=0, tags={"title": "Old", "a": "b"})
    if version == 1:
        data = (CONFORMANCE / "usual/fast_stereo.plc").read_bytes()
    mended = plccodec.repair(data, protect=0.08, tags={"title": "New"})[0]
    result = plccodec.decode(plccodec.corrupt(mended, 0.08, seed=1), ec=True)
    assert np.array_equal(result.samples, plccodec.decode(data).samples)
    assert result.source.tags == {**plccodec.read_header(data).source.tags, "title": "New"}
    assert plccodec.read_header(mended).opening.version == version


def test_version_1_holds_a_body_to_its_head(frames_of):
    data = (CONFORMANCE / "usual/fast_piped.plc").read_bytes()
    one, two = frames_of(data)[1:3]
    body = data[two.offset + version1.Version1Syntax.head_size : two.offset + two.size]
    head = type(two.head)(**vars(two.head) | {"number": one.head.number})
    assert two.syntax.open_body(two.head, body, repair=False).is_right
    assert not two.syntax.open_body(head, body, repair=False).is_right


def test_version_1_is_repaired_and_sought_in(frames_of):
    data = (CONFORMANCE / "usual/fast_piped.plc").read_bytes()
    for frame in frames_of(data)[1:]:
        assert plccodec.repair(burst(data, frame.offset + 10))[0] == data
    whole = plccodec.decode(data).samples
    assert np.array_equal(plccodec.decode(data, start=0.4).samples, whole[3200:])


def test_a_length_that_version_1_cannot_count_is_refused():
    data = (CONFORMANCE / "uncommon" / "tiny.plc").read_bytes()
    header = plccodec.read_header(data).opening.header
    huge = version1.pack_header(replace(header, source=replace(header.source, length=2**47)))
    with pytest.raises(plccodec.FormatError, match="more frames"):
        plccodec.repair(version1.seal_header(huge.fields))
