from pathlib import Path

import numpy as np
import pytest
import soundfile


@pytest.mark.parametrize(
    ("flags", "phrases"),
    [
        ("", ["1 comparison a sample, after 512 samples at variable depth", "1 bit in 40"]),
        ("--bits 2", ["coder            bands", "(--bits"]),
        ("--snr 20", ["coder            bands", "(--snr)"]),
        ("--loss 1", ["coder            bands", "(--loss)"]),
        ("--band 300:700", ["band             only 300 to 700 Hz"]),
        ("--lossless", ["the very same samples"]),
        ("--tune listening", ["coder            bands", "(--tune listening)"]),
        ("--bits 2 --memory 256", ["for each sample as", "256 samples that the predictor"]),
        ("--engine paper", ["whole-band", "throughout"]),
        ("--preset table1", ["at first, times"]),
    ],
)
def test_info_says_how_a_file_was_coded(here, music, flags, phrases):
    soundfile.write("a.wav", music(4000), 8000)
    here(f"encode a.wav {flags}")
    text = here("info a.plc").out
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_info_names_the_kept_chunks(here, wav):
    data = wav.read_bytes()[8:] + b"iXML\4\0\0\0<a/>"
    Path("a.wav").write_bytes(b"RIFF" + len(data).to_bytes(4, "little") + data)
    here("encode a.wav")
    assert "WAV chunks       iXML\n" in here("info a.plc").out


def test_compare_can_zero_the_gaps_of_an_original(here):
    soundfile.write("gap.wav", [0.5, np.nan, 0.25], 8000, "FLOAT")
    soundfile.write("zero.wav", [0.5, 0, 0.25], 8000, "FLOAT")
    assert '"identical": true' in here("compare gap.wav zero.wav --zero-gaps --json").out


def test_info_describes_lossless_floats(here, music):
    soundfile.write("a.wav", music(4000), 8000, "FLOAT")
    here("encode a.wav --lossless")
    assert "engine number    4" in here("info a.plc").out
