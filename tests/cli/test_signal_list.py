import json

import numpy as np
import pytest

import plccodec
from plccodec import Encoder, FastOptions, Source

LENGTH = 60_000


def squelched(**described):
    """A tone at a fifth of the rate, in the third quarter of the recording."""
    t = np.arange(LENGTH)
    x = np.random.default_rng(0).normal(0, 0.01, 2 * LENGTH).view(complex)
    x += 0.05 * np.exp(0.4j * np.pi * t) * (t // (LENGTH // 4) == 2)
    with Encoder(Source(is_complex=True, **described), FastOptions(squelch=True)) as encoder:
        return encoder.write(x) + encoder.finish()


def last_row(here):
    cells = here("info a.plc --signals").out.splitlines()[-1].replace(",", "").split()
    return [float(cell) for cell in cells[:4]]


@pytest.mark.parametrize(("rate", "centre"), [(60e3, 868e6), (240e3, 433e6)])
def test_each_joined_recording_has_its_own_rate_and_centre(here, tmp_path, rate, centre):
    first = squelched(rate=60e3, frequency=433e6)
    (tmp_path / "a.plc").write_bytes(first + squelched(rate=rate, frequency=centre))
    start, length, low, high = last_row(here)
    assert start == pytest.approx(1 + LENGTH / 2 / rate, abs=0.05 * LENGTH / rate)
    assert length == pytest.approx(LENGTH / 4 / rate, rel=0.3)
    assert centre + 0.1 * rate < low < centre + 0.2 * rate < high < centre + 0.3 * rate
    facts = json.loads(here("info a.plc --signals --json").out)["signals"][-1]
    assert facts["centre"] + facts["band"][0] == pytest.approx(low, abs=1)


def test_a_retuned_recording_has_the_centre_of_that_time(here, tmp_path):
    captures = [{"core:sample_start": 0}, {"core:sample_start": 9000, "core:frequency": 868e6}]
    data = squelched(rate=60e3, frequency=433e6, kind="sigmf", extras={"captures": captures})
    (tmp_path / "a.plc").write_bytes(data)
    _, _, low, high = last_row(here)
    assert low < 868e6 + 12e3 < high


def test_without_a_rate_the_table_is_in_samples_and_cycles(here, tmp_path):
    (tmp_path / "a.plc").write_bytes(squelched())
    start, _, low, high = last_row(here)
    assert start == plccodec.signals(tmp_path / "a.plc")[-1].start and low < 0.2 < high


def test_the_snr_of_a_squelched_file_says_what_it_leaves_out(here, tmp_path):
    np.random.default_rng(0).integers(120, 136, 2 * LENGTH, np.uint8).tofile(tmp_path / "a.cu8")
    assert "apart from the made-up noise" in here("encode a.cu8 --squelch --verify").err
