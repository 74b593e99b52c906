import numpy as np
import pytest

import plccodec
from plccodec import Decoder, Encoder, FastOptions, OptionError, PlcWarning, Source

RATE = 16000
MODES = [
    FastOptions(window=8),
    FastOptions(bits=4),
    FastOptions(snr=30),
    FastOptions(loss=1),
    FastOptions(lossless=True),
    FastOptions(bits=4, tune="listening"),
]


@pytest.fixture(scope="module")
def samples(music):
    return np.rint(music(RATE + 77) * 2**15) / np.float32(2**15)


@pytest.mark.parametrize("delay", [0.05, 0.25])
@pytest.mark.parametrize("options", MODES)
def test_no_sample_is_later_than_the_delay(samples, options, delay):
    def encoder():
        return Encoder(Source(RATE), options, delay=delay, threads=4, warn=lambda _: None)

    sender, decoder, data, heard = encoder(), Decoder(threads=4), b"", 0
    for at in range(0, len(samples), 23):
        data += (piece := sender.write(samples[at : at + 23]))
        heard += sum(map(len, decoder.feed(piece)))
        assert sender.totals.length - heard < delay * RATE
    whole = encoder()
    assert data + sender.finish() == whole.write(samples) + whole.finish()


def test_a_fallback_is_in_time_too(samples):
    encoder, decoder = Encoder(Source(RATE), MODES[0], delay=0.2), Decoder()
    heard = sum(map(len, decoder.feed(encoder.ready())))
    for at in range(0, len(samples), 100):
        heard += sum(
            map(
                len,
                decoder.feed(
                    plccodec.corrupt(encoder.write(samples[at : at + 100]), 0.05, seed=at)
                ),
            )
        )
        assert encoder.totals.length - heard < 0.2 * RATE
    assert decoder.report.fallback == [(0, heard)]


@pytest.mark.parametrize("is_known", [True, False])
@pytest.mark.parametrize("extra", [0, 1, 1500])
def test_bits_holds_wherever_the_stream_ends(music, is_known, extra):
    options = FastOptions(bits=1.5)
    length = 14 * options.build(Source(RATE), RATE // 4).segment_length + extra
    encoder = Encoder(Source(RATE, length=length if is_known else None), options, delay=0.25)
    data = encoder.write(music(length)) + encoder.finish()
    assert 1.46 < 8 * len(data) / length <= 1.5


def test_silence_does_not_become_a_burst(music, frames_of):
    samples = np.concatenate([np.zeros((4 * RATE, 1), np.float32), music(RATE)])
    data = plccodec.encode(samples, RATE, engine=FastOptions(bits=2), delay=0.25)
    assert max(each.size for each in frames_of(data)[:-2]) <= 1.25 * 0.25 * RATE * 2 / 8


def test_framing_that_cannot_fit_warns_at_once_and_once(music):
    with pytest.warns(PlcWarning, match="no room") as caught:
        encoder = Encoder(Source(RATE), FastOptions(bits=1), delay=0.05)
        assert len(caught) == 1
        data = encoder.write(samples := music(8000)) + encoder.finish()
    assert len(caught) == 1 and plccodec.compare(samples, plccodec.decode(data).samples).snr > 10


def test_a_delay_that_cannot_be_kept_is_refused(toy):
    for source, delay, cause in [(RATE, 0.01, "0.05"), (None, 1, "rate"), (3, 0.1, "too few")]:
        with pytest.raises(OptionError, match=cause):
            Encoder(Source(source), delay=delay)
    with pytest.raises(OptionError, match="cannot keep"):
        Encoder(Source(100), toy(), delay=2)


@pytest.mark.parametrize("threads", [1, 8])
def test_with_no_delay_all_that_is_ready_is_passed_on(music, threads):
    encoder = Encoder(Source(8000), FastOptions(window=8, effort=0), threads=threads)
    blocks = Decoder(threads=threads).feed(encoder.write(music(16 * 8000 + 800)))
    assert sum(map(len, blocks)) == 16 * 8000
