import io

import numpy as np
import pytest
import soundfile

import plccodec


@pytest.fixture
def wav(tmp_path, music):
    with soundfile.SoundFile(tmp_path / "a.wav", "w", 8000, 1, "PCM_24") as sound:
        sound.title = "t"
        sound.write(music(20_000))
    return tmp_path / "a.wav"


def test_a_file_goes_there_and_back_in_silence(wav, tmp_path, capsys):
    steps = []
    coded = plccodec.encode_file(
        str(wav),
        engine=plccodec.FastOptions(lossless=True),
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


@pytest.mark.parametrize(
    "options", [{"verify": True}, {"engine": plccodec.FastOptions(snr=20)}], ids=["verify", "snr"]
)
def test_an_snr_is_measured_on_the_full_precision(options, tmp_path, monkeypatch):
    stored = (np.sin(np.arange(4000) / 7) * 2**61).astype("<i8") + 1
    (path := tmp_path / "a.s64").write_bytes(stored.tobytes())
    blocks, write = [], plccodec.Encoder.write

    def spy(self, samples, **rest):
        blocks.append(samples)
        return write(self, samples, **rest)

    monkeypatch.setattr(plccodec.Encoder, "write", spy)
    plccodec.encode_file(path, threads=1, **options)
    assert np.array_equal(np.concatenate(blocks).ravel(), stored / 2**63)
    with pytest.raises(plccodec.RecordingError, match="53 significant bits"):
        plccodec.encode_file(path, engine=plccodec.FastOptions(lossless=True), force=True)


def test_annotations_of_a_later_recording_are_not_dropped_in_silence(tmp_path):
    source = plccodec.Source(8000, extras={"annotations": [{"core:sample_start": 5}]})
    with plccodec.Encoder(source) as encoder:
        data = encoder.write([0.5] * 100) + encoder.finish()
    with pytest.warns(plccodec.PlcWarning, match="only the first recording's annotations"):
        plccodec.decode_file(2 * data, tmp_path / "a.sigmf")
    for excerpt in ({"start": 100 / 8000}, {"duration": 100 / 8000}):
        lines = []
        plccodec.decode_file(
            2 * data, tmp_path / "a.sigmf", force=True, warn=lines.append, **excerpt
        )
        assert not lines


@pytest.mark.filterwarnings("error")
def test_a_spectrum_beyond_single_precision_is_no_warning(tmp_path):
    data = plccodec.encode([1e300, -1e300] * 600, 8000, engine=plccodec.FastOptions(lossless=True))
    assert plccodec.decode_file(data, tmp_path / "a.f64", spectrum=tmp_path / "a.npz").is_whole


def test_a_silent_band_is_not_said_to_be_rounded_away(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(4000), 8000)
    coded, said = plccodec.encode_file(tmp_path / "a.wav"), []
    plccodec.decode_file(coded.path, tmp_path / "b.u8", band=(300, 900), warn=said.append)
    assert said == []
