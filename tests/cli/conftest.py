import pytest
import soundfile


@pytest.fixture
def wav(tmp_path, music):
    """`in.wav` in the command's folder: five seconds at 8 kHz."""
    soundfile.write(tmp_path / "in.wav", music(40_000), 8000, "PCM_16")
    return tmp_path / "in.wav"


@pytest.fixture
def coded(plc, wav):
    """`in.plc` beside it."""
    plc("encode", "in.wav")
    return wav.with_suffix(".plc")
