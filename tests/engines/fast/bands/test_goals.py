import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import plccodec
from plccodec import Encoder, FastOptions, OptionError, Source
from plccodec.engines.fast.bands import lapped, segment_plan
from plccodec.engines.fast.bands.shaping import Shaping
from plccodec.engines.fast.bands.track_plan import TrackPlan
from plccodec.engines.fast.common import levelling
from plccodec.engines.protocol import Plain


def round_trip(samples, rate=44100, source=None, **options):
    """The decoded samples, their SNR, and the file's bits a sample."""
    if source:
        encoder = Encoder(source, FastOptions(**options), protect=0)
        data = encoder.write(samples) + encoder.finish()
    else:
        data = plccodec.encode(samples, rate, engine=FastOptions(**options), protect=0)
    decoded = plccodec.decode(data).samples
    values = np.size(samples) * (2 if np.iscomplexobj(samples) else 1)
    return decoded, plccodec.compare(samples, decoded).snr, 8 * len(data) / values


def swelling_noise(length):
    return np.random.default_rng(0).normal(0, 0.1, length) * (1.5 + np.sin(np.arange(length) / 9e3))


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("effort", [0, 1])
def test_snr_rises_with_bits_and_the_budget_is_used(music, is_complex, effort):
    samples, sizes = music(150_000, is_complex=is_complex), [0.05, 0.25, 1, 2, 6]
    trips = [round_trip(samples, bits=size, effort=effort) for size in sizes]
    assert all(np.diff([snr for _, snr, _ in trips]) > 1)
    assert all(0.97 * size < trip[2] <= size for size, trip in zip(sizes, trips, strict=True))


def test_a_long_recording_is_coded_about_once(monkeypatch):
    steps, draft = [], segment_plan.SegmentPlan.draft
    monkeypatch.setattr(
        segment_plan.SegmentPlan, "draft", lambda *each: steps.append(each[1]) or draft(*each)
    )
    _, _, bits = round_trip(swelling_noise(16 * 15_800), 8000, bits=2)
    assert 1.98 < bits <= 2
    assert np.isfinite(steps).sum() <= 24


def test_a_span_whose_forecast_is_far_out_is_levelled_again(monkeypatch):
    """The first segments would otherwise take the room of the others."""
    samples = swelling_noise(8 * 15_800)
    usual, look = round_trip(samples, 8000, bits=2)[1], levelling.Levelling._look

    def misled(self):
        look(self)
        self._forecasts = {i: each / 3 for i, each in self._forecasts.items()}

    monkeypatch.setattr(levelling.Levelling, "_look", misled)
    assert round_trip(samples, 8000, bits=2)[1] > usual - 0.1


def test_short_blocks_keep_the_noise_of_a_pulse_out_of_the_quiet():
    samples = np.random.default_rng(1).normal(0, 1e-3, 60_000)
    samples[::5000] += 0.9
    assert round_trip(samples, bits=1)[1] > round_trip(samples, bits=1, effort=0)[1] + 5


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("effort", [1, 2])
def test_pulses_shorter_than_any_block_are_coded_as_they_are(is_complex, effort):
    """In blocks they would be a dense noise, which one bit a sample holds to under 6 dB."""
    random = np.random.default_rng(4)
    values = random.normal(size=(40_000, 1 + is_complex)) * (random.random((40_000, 1)) < 0.08)
    samples = values.view(complex if is_complex else float) + 0.2
    assert round_trip(samples, bits=1, effort=effort)[1] > 15


def test_more_effort_finds_better_blocks():
    t, random = np.arange(60_000), np.random.default_rng(2)
    tones = sum(np.exp(1j * f * t + 99j * f) for f in random.uniform(-3, 3, 60)) / 60
    snrs = [round_trip(tones, bits=0.25, effort=effort)[1] for effort in range(4)]
    assert snrs[0] + 1 < snrs[1] < min(snrs[2:]) - 1


@pytest.mark.parametrize("goal", [{}, {"snr": 40}, {"bits": 0.5}, {"loss": 0.25}])
@pytest.mark.parametrize("band", [(-14_000, -10_000), (99_986_000, 99_990_000)])
def test_a_band_keeps_its_own_signal_and_no_other(goal, band):
    t = np.arange(150_000)
    noise = np.random.default_rng(3).normal(0, 1e-4, (len(t), 2)).view(complex)[:, 0]
    wanted = 0.01 * np.exp(2j * np.pi * -0.125 * t + 5j * np.sin(t / 200))
    mirrored, beside = (0.4 * np.exp(2j * np.pi * f * t) for f in (0.125, -0.09))
    source = Source(96_000, is_complex=True, length=len(t), frequency=100e6)
    samples = wanted + mirrored + beside + noise + 0.1
    decoded, _, bits = round_trip(samples, source=source, band=band, **goal)
    inner = slice(2000, -2000)  # the loud tones start and stop with a click
    assert plccodec.compare(wanted[inner], decoded[inner]).snr > 20
    assert bits <= (0.5 if goal else 4000 / 96_000 + 8 * 600 / (2 * len(t)))  # with the header


def test_a_band_of_sound_has_a_lower_edge_too():
    t = np.arange(60_000)
    low, middle, high = (0.3 * np.sin(2 * np.pi * f / 48_000 * t) for f in (300, 3000, 9000))
    decoded = round_trip(low + middle + high, 48_000, band=(2000, 4000), snr=50)[0]
    assert plccodec.compare(middle[2000:-2000], decoded[2000:-2000]).snr > 45


@pytest.mark.parametrize("snr", [20, 45, 50, 55, 70, 200])
def test_no_snr_takes_more_room_than_lossless(music, snr):
    samples = np.rint(music(40_000, is_complex=True) * 128) / 128
    source = Source(48_000, is_complex=True, length=len(samples), sample_format="i8")
    exact, _, most = round_trip(samples, source=source, lossless=True)
    _, reached, bits = round_trip(samples, source=source, snr=snr)
    assert np.array_equal(exact, samples)
    assert bits <= most
    assert reached >= snr


def test_a_size_that_holds_the_very_samples_gives_them(music):
    samples = np.rint(music(40_000) * 128) / 128
    source = Source(48_000, length=len(samples), sample_format="i8")
    assert np.array_equal(round_trip(samples, source=source, bits=6)[0], samples)


def test_silence_in_two_equal_channels_stays_silent_in_both(music):
    samples = np.repeat(music(40_000), 2, axis=1)
    samples[10_000:20_000] = 0
    decoded = round_trip(samples, bits=1)[0]
    assert not decoded[10_000:20_000].any()
    assert np.array_equal(*decoded.T)


def test_a_channel_that_vanishes_is_named(music):
    def warnings(samples):
        engine = FastOptions(snr=20).build(Source(44100, channels=2))
        return engine.encode([Plain(samples.astype(np.float32), 1, 1)], None).warnings

    (warning,) = warnings(np.hstack([swelling_noise(40_000)[:, None], 1e-4 * music(40_000)]))
    assert "channel 2" in warning
    assert not warnings(np.repeat(music(40_000), 2, axis=1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bits": 1, "loss": 1}, "bits and loss"),
        ({"snr": 20, "lossless": True}, "snr and lossless"),
        ({"loss": 0.01}, "loss is"),
        ({"loss": float("nan")}, "loss is"),
        ({"floor": -60}, "give loss"),
        ({"loss": 1, "window": 32}, "window cannot go with loss"),
        ({"band": (0, 100), "lossless": True}, "band cannot go with lossless"),
        ({"band": (300, 100)}, "lower edge"),
        ({"band": "wide"}, "low, high"),
        ({"band": (0, 5000)}, "holds only 0 to 4000 Hz"),
        ({"tune": "listening", "snr": 20}, "tune cannot go with snr"),
        ({"tune": "loud"}, "'listening'"),
    ],
)
def test_goals_that_cannot_be_are_refused_by_name(options, words):
    with pytest.raises(OptionError, match=words):
        FastOptions(**options).build(Source(8000))


def test_the_dc_of_rare_clicks_is_not_taken_for_an_offset():
    samples = np.zeros(20_000, np.float32)
    samples[1::450] = 0.9  # which a regular sample of them misses
    settings = FastOptions(bits=0.5).build(Source(rate=44100))
    signal = np.pad(samples, settings.rim)
    assert TrackPlan(signal, settings, Shaping()).offset == 0
    assert TrackPlan(signal + np.float32(0.1), settings, Shaping()).offset


def test_a_loss_that_is_plainly_dearer_than_lossless_is_not_coded_first(monkeypatch):
    samples = np.random.default_rng(0).integers(-40, 40, 50_000) / 128
    monkeypatch.setattr(segment_plan.SegmentPlan, "draft", None)
    assert np.array_equal(round_trip(samples, loss=0.25, floor=-70)[0][:, 0], samples)


@pytest.mark.parametrize("has_burst", [False, True])
def test_only_iq_with_features_is_searched_at_every_size(monkeypatch, has_burst):
    samples = np.random.default_rng(0).normal(0, 0.01, 2**17).view(complex)
    samples[30_000:40_000] += has_burst * np.exp(1j * np.arange(10_000))
    tried, analyse = set(), lapped.analyse

    def noted(signal, sizes, *rest):
        tried.add(int(sizes[0]))
        return analyse(signal, sizes, *rest)

    monkeypatch.setattr(lapped, "analyse", noted)
    round_trip(samples, loss=0.25)
    assert (256 in tried) == has_burst


@pytest.mark.filterwarnings("ignore:no noise floor")
@pytest.mark.parametrize(("amplitude", "is_exact"), [(140, True), (4000, False)])
def test_a_signal_that_hides_the_floor_is_kept_exactly_if_that_costs_little(amplitude, is_exact):
    rng = np.random.default_rng(0)
    values = np.rint(amplitude * np.exp(2j * np.pi * rng.random(2**16)).view(float))
    samples = (values / 2**15).view(complex)
    source = Source(1e6, 1, True, len(samples), sample_format="i16")
    decoded = round_trip(samples, source=source, loss=0.25)[0][:, 0]
    assert np.array_equal(decoded, samples) == is_exact


def test_a_sparse_capture_is_lossless_if_that_fits_in_one_bit():
    rng = np.random.default_rng(0)
    values = rng.integers(-3, 4, 2**17) * (np.arange(2**17) // 4096 % 4 == 0) / 128
    source = Source(1e6, 1, True, 2**16, sample_format="i8")
    decoded, _, bits = round_trip(values.view(complex), source=source, bits=1)
    assert np.array_equal(decoded[:, 0], values.view(complex))
    assert bits < 0.9


def test_two_threads_can_pack_lossless_drafts_at_once(monkeypatch):
    both = threading.Barrier(2, timeout=20)
    monkeypatch.setattr(segment_plan, "exact_draft", lambda *_: both.wait())
    settings = FastOptions(bits=1).build(Source(rate=8000))
    plain = Plain(np.zeros((100, 1), np.float32), 0, 0)
    shaper = segment_plan.fixed_shapings([Shaping()])
    plans = [segment_plan.SegmentPlan(plain, settings, shaper) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(lambda plan: plan.exact, plans)) == {0, 1}
