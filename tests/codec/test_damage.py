import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plccodec
from plccodec import Encoder, FastOptions, Health, PlcError, Source
from plccodec.container.blocks import Protection
from plccodec.container.frames import SYNC
from plccodec.container.header import EngineField, Header, pack_header
from plccodec.container.layout import Entry, Layout
from plccodec.correction.parity import FLIP_RATES

RATE = 8000
# The start of the next segment is faded from a damaged one.
FADE = 256


@pytest.fixture(scope="module")
def samples(music):
    return music(9 * RATE + 40)


@pytest.fixture(scope="module", params=[(0, True), (0, False), (0.025, True), (0.025, False)])
def file(request, samples):
    """A file's bytes and its samples: with and without parity, and a length in the header."""
    protect, known = request.param
    source = Source(RATE, length=len(samples) if known else None)
    encoder = Encoder(source, FastOptions(window=16), protect=protect, fallback=False)
    data = encoder.write(samples) + encoder.finish()
    return data, plccodec.decode(data).samples


def places(data, step):
    """Offsets all through the frames, and closely around each sync word."""
    start = plccodec.read_header(data).opening.size
    syncs = [at for at in range(start, len(data)) if data[at : at + 4] == SYNC]
    near = {at + shift for at in syncs for shift in (-99, -50, -12, 0, 30, 56)}
    return sorted(at for at in near | {*range(start, len(data), step)} if start <= at < len(data))


@pytest.mark.parametrize("p", FLIP_RATES[1:])
def test_each_parity_survives_its_flip_rate(samples, p):
    data = plccodec.encode(samples, RATE, protect=p)
    expected = plccodec.decode(data).samples
    for seed in range(3):
        channel = plccodec.Channel(p, seed=seed)
        result = plccodec.decode(channel.send(data), ec=True)
        assert np.array_equal(result.samples, expected)
        assert result.report.is_exact
        assert result.report.flips == channel.flips


def test_without_correction_the_output_is_whole_limited_and_reported(file, samples):
    for seed in range(5):
        result = plccodec.decode(plccodec.corrupt(file[0], 0.025, seed=seed))
        assert result.samples.shape == samples.shape
        assert abs(result.samples).max() <= abs(samples).max()
        assert np.mean(result.samples**2) < 1.6 * np.mean(samples**2)
        assert result.report.damage[0][0] == 0


def test_flips_beyond_the_codes_strength_give_silence(samples):
    data = plccodec.corrupt(plccodec.encode(samples[:32_000], RATE, fallback=False), 0.08, seed=1)
    result = plccodec.decode(data, ec=True)
    assert np.array_equal(result.samples, np.zeros((32_000, 1)))
    assert result.report.frames[Health.LOST] == plccodec.check(data)[1].frames[Health.LOST] == 2


@pytest.mark.parametrize(("removed", "added"), [(100, b""), (0, b"\x55" * 100), (100, bytes(100))])
def test_a_local_injury_stays_local(file, removed, added):
    data, expected = file
    for at in places(data, 1499):
        bad = data[:at] + added + data[at + removed :]
        result = plccodec.decode(bad, ec=bool(at % 2))
        assert result.samples.shape == expected.shape, at
        wrong = np.flatnonzero(result.samples != expected)
        assert len(wrong) <= 4 * RATE + FADE
        is_named = np.zeros(len(expected), bool)
        for start, end in result.report.damage:
            is_named[start:end] = True
        assert is_named[wrong].all()
        assert is_named.sum() <= 4 * RATE + FADE
        assert abs(result.samples).max() <= abs(expected).max() * 1.01


@pytest.mark.parametrize("file", [(0.025, True), (0.025, False)], indirect=True)
def test_a_burst_of_200_bits_is_repaired_anywhere(file):
    data, expected = file
    for at in [*range(0, 400, 9), *places(data, 701)]:
        burst = bytes(byte ^ 255 for byte in data[at : at + 25])
        result = plccodec.decode(data[:at] + burst + data[at + 25 :], ec=True)
        assert np.array_equal(result.samples, expected), at
        assert result.report.is_exact


def test_half_a_file_gives_its_whole_segments(file):
    data, expected = file
    result = plccodec.decode(data[: len(data) // 2])
    assert np.array_equal(result.samples[: 4 * RATE], expected[: 4 * RATE])
    assert not result.samples[4 * RATE :].any()
    assert not result.report.is_exact
    assert not plccodec.check(data[: len(data) // 2])[1].is_exact


def test_a_cut_between_frames_is_noticed(file):
    data = file[0]
    cut = data[: data.index(SYNC, len(data) // 2)]
    assert not plccodec.decode(cut).report.is_exact


def test_bytes_outside_the_frames_are_counted(file):
    data, at = file[0], file[0].index(SYNC, len(file[0]) // 2)
    result = plccodec.decode(b"before" + data[:at] + b"between" + data[at:] + b"after")
    assert np.array_equal(result.samples, file[1]) and result.report.is_exact
    assert (result.report.stray_bytes, result.report.trailing_bytes) == (13, 5)


def test_a_huge_claimed_length_is_not_filled_in():
    source = Source(RATE, length=2**47)
    data = Encoder(source).ready()
    result = plccodec.decode(data)
    assert len(result.samples) == 0
    assert result.report.is_cut_short


edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), st.binary(max_size=40)), max_size=4)


def edited(data, edits):
    for place, removed, added in edits:
        at = int(place * len(data))
        data = data[:at] + added + data[at + removed :]
    return data


@given(edits, st.booleans())
def test_wrong_samples_are_never_called_exact(file, edits, ec):
    data, expected = file
    try:
        result = plccodec.decode(edited(data, edits), ec=ec)
    except plccodec.FormatError:
        return
    assert np.isfinite(result.samples).all()
    assert np.array_equal(result.samples, expected) or not result.report.is_exact


@pytest.mark.parametrize(
    "options", [FastOptions(), FastOptions(bits=2), plccodec.PaperOptions(window=4)]
)
@settings(max_examples=150)
@given(settings_edits=edits | st.just([]), payload_edits=edits)
def test_any_settings_and_payload_under_right_checksums(
    music, frames_of, options, settings_edits, payload_edits
):
    source = Source(RATE, channels=2, length=700)
    engine = options.build(source)
    data = plccodec.encode(music(700, 2), RATE, engine=options, protect=0)
    (payload,) = (each.contents.payload for each in frames_of(data) if each.head.is_segment)
    header = Header(
        EngineField(engine.number, edited(engine.pack(), settings_edits)), Protection(0), source
    )
    layout = Layout(pack_header(header), engine.segment_length, is_tolerant=False)
    data = layout.add([Entry(0, 700, 1, 0.25, edited(payload, payload_edits))]) + layout.finish(700)
    try:
        result = plccodec.decode(data, threads=1)
    except PlcError:
        return
    assert result.samples.shape == (700, 2)
    assert np.isfinite(result.samples).all()
