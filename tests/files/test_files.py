import io

import numpy as np
import pytest
import soundfile

import plccodec


@pytest.fixture
def wav(tmp_path, music):
    soundfile.write(tmp_path / "a.wav", music(20_000), 8000, "PCM_24")
    return tmp_path / "a.wav"


def test_a_file_goes_there_and_back_in_silence(wav, tmp_path, capsys):
    steps = []
    coded = plccodec.encode_file(
        str(wav),
        engine=plccodec.FastOptions(lossless=True),
        tags={"title": "t"},
        progress=lambda *step: steps.append(step),
    )
    assert coded.path == tmp_path / "a.plc" and coded.totals.size == coded.path.stat().st_size
    assert steps[-1] == (20_000, 20_000)
    with pytest.raises(plccodec.OutputError, match="may be the original"):
        plccodec.decode_file(coded.path)
    back = plccodec.decode_file(coded.path, format="flac")
    assert back.path == tmp_path / "a.flac" and back.is_whole and back.length == 20_000
    assert np.array_equal(soundfile.read(back.path)[0], soundfile.read(wav)[0])
    assert back.summary.source.tags == {"title": "t"} and capsys.readouterr() == ("", "")
    with pytest.raises(plccodec.OutputError, match="is a recording"):
        plccodec.encode_file(wav, back.path, force=True)


def test_streams_need_a_named_output_and_damage_warns(wav, tmp_path):
    with pytest.raises(plccodec.OptionError, match="name the output"):
        plccodec.encode_file(io.BytesIO(wav.read_bytes()))
    data = plccodec.encode_file(io.BytesIO(wav.read_bytes()), tmp_path / "b").path.read_bytes()
    bad = plccodec.corrupt(data, 0.02, seed=1)
    with pytest.warns(plccodec.PlcWarning) as caught:
        assert not plccodec.decode_file(io.BytesIO(bad), tmp_path / "b.wav").is_whole
    assert "damaged at 0.000-2.500 s" in str(caught[0].message)
    assert plccodec.decode_file(io.BytesIO(bad), tmp_path / "c.wav", ec=True).is_whole
