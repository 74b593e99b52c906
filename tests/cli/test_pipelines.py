import io
import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import plccodec


def test_the_three_lines(plc, wav, tmp_path):
    assert "bits a sample" in plc("encode", "in.wav", "out.plc").stderr
    flipped = plc("corrupt", "out.plc", "bad.plc", "--p", 0.025, "--seed", 1).stderr.split()[2]
    assert f" {flipped} flips repaired" in plc("decode", "bad.plc", "back.wav", "--ec").stderr
    assert plc("decode", "out.plc", "clean.wav", "-q").stderr == ""
    assert (tmp_path / "back.wav").read_bytes() == (tmp_path / "clean.wav").read_bytes()
    info = soundfile.info(tmp_path / "back.wav")
    assert (info.frames, info.samplerate, info.subtype) == (40_000, 8000, "PCM_16")
    x, y = (soundfile.read(tmp_path / name)[0] for name in ("in.wav", "back.wav"))
    snr = json.loads(plc("compare", "in.wav", "back.wav", "--json").stdout)["snr_db"]
    assert snr == pytest.approx(10 * np.log10(np.sum(x**2) / np.sum((x - y) ** 2)))
    assert snr > 30

    warning = plc("decode", "bad.plc", "raw.wav", status=3).stderr
    assert "0.000-5.000 s" in warning and "--ec" in warning
    assert soundfile.info(tmp_path / "raw.wav").frames == 40_000


def test_pipes_give_what_files_give(plc, wav, coded):
    bad = plc("corrupt", "--p", 0.025, stdin=plc("encode", stdin=wav.read_bytes()).stdout).stdout
    piped = plc("decode", "--ec", stdin=bad).stdout
    direct = plc("decode", coded, "-").stdout
    assert piped[-80_000:] == direct[-80_000:]
    assert len(soundfile.read(io.BytesIO(piped))[0]) == 40_000
    assert json.loads(plc("info", "--json", stdin=bad).stdout)["duration"] == 5


def test_the_obvious_names(plc, coded, tmp_path):
    plc("corrupt", "in.plc")
    plc("decode", "in.corrupt.plc", "--ec")
    assert {p.name for p in tmp_path.iterdir()} == {
        *("in.wav", "in.plc", "in.corrupt.plc", "in.corrupt.wav")
    }


def test_a_raw_capture_keeps_what_its_name_says(plc, tmp_path, music):
    raw = np.rint(100 * music(30_000, is_complex=True).view(np.float32) + 128).astype(np.uint8)
    raw.tofile(tmp_path / "g001_433.92M_250k.cu8")
    assert "433.92" in plc("encode", "g001_433.92M_250k.cu8", "a.plc", "--tag", "site=roof").stderr
    plc("decode", "a.plc", "back.sigmf-meta")
    meta = json.loads((tmp_path / "back.sigmf-meta").read_text())
    assert meta["global"]["core:sample_rate"] == 250_000
    assert meta["captures"][0]["core:frequency"] == 433.92e6
    piped = plc("encode", "--format", "cu8", "--rate", "250k", stdin=raw.tobytes()).stdout
    assert plc("decode", stdin=piped).stdout == (tmp_path / "back.sigmf-data").read_bytes()


def test_an_unknown_rate_is_asked_for_only_when_needed(plc, tmp_path, music):
    music(3000, is_complex=True).tofile(tmp_path / "a.cf32")
    plc("encode", "a.cf32")
    plc("decode", "a.plc", "b.cf32")
    assert "--rate" in plc("decode", "a.plc", "b.wav", status=1).stderr
    plc("decode", "a.plc", "b.wav", "--rate", "2.4M")
    assert soundfile.info(tmp_path / "b.wav").samplerate == 2_400_000


def test_several_inputs_and_one_bad_one(plc, wav, tmp_path):
    (tmp_path / "bad.wav").write_text("no sound here")
    (tmp_path / "other").mkdir()
    for copy in ("last.wav", "other/in.wav"):
        (tmp_path / copy).write_bytes(wav.read_bytes())
    names = ["in.wav", "bad.wav", "other/in.wav", "last.wav"]
    errors = plc("encode", *names, "--output-dir", "out", "-fq", status=1).stderr.splitlines()
    assert [line.split()[1] for line in errors] == ["bad.wav:", "other/in.wav:"]
    assert {p.name for p in (tmp_path / "out").iterdir()} == {"in.plc", "last.plc"}


def test_an_excerpt_with_its_spectrum_and_plot(plc, coded, tmp_path):
    extras = ["--spectrum", "s.npz", "--plot", "p.png"]
    plc(
        "decode", coded, "part.wav", "--start", 1.5, "--duration", 2, "--format", "wav:f32", *extras
    )
    expected = plccodec.decode(coded).samples[12_000:28_000, 0]
    assert np.array_equal(soundfile.read(tmp_path / "part.wav", dtype="float32")[0], expected)
    with np.load(tmp_path / "s.npz") as saved:
        assert saved["amplitude"].shape == (len(saved["time_s"]), 1, len(saved["frequency_hz"]))
        assert saved["time_s"][-1] == 27_999 / 8000
    plc("compare", "in.wav", coded, "--plot", "c.svg")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "reference" in (tmp_path / "c.svg").read_text()


def test_info_shows_the_header_and_tags_as_plain_text(plc, wav):
    plc("encode", "in.wav", "--window", 48, "--tau", "1/4000", "--tag", "a=[red]\x1b[2J\n")
    text = plc("info", "in.plc").stdout.decode()
    rows = {line[:16].strip(): line[17:] for line in text.splitlines()}
    assert (rows["window M"], rows["tau"], rows["duration"]) == ("48", "0.00025 s", "5.000 s")
    assert rows["tag"] == "a=[red]\\x1b[2J\\n"
    facts = json.loads(plc("info", "in.plc", "--json").stdout)
    assert facts["bits_per_sample"] == 8 * wav.with_suffix(".plc").stat().st_size / 40_000


@pytest.mark.parametrize("engine", ["fast", "paper"])
def test_info_does_not_import_numpy(plc, wav, engine):
    plc("encode", "in.wav", "--engine", engine)
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "plccodec",
        "info",
        wav.with_suffix(".plc"),
    ]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports and "numpy" not in imports and " rich" not in imports


def test_test_tells_intact_repairable_and_lost(plc, coded, tmp_path):
    data = coded.read_bytes()
    (tmp_path / "flipped.plc").write_bytes(plccodec.corrupt(data, 0.02, seed=1))
    (tmp_path / "cut.plc").write_bytes(data[:4000] + data[4100:])
    assert b"intact" in plc("test", "in.plc").stdout
    results = json.loads(plc("test", "in.plc", "flipped.plc", "cut.plc", "--json", status=3).stdout)
    assert [each["status"] for each in results] == ["intact", "repairable", "damaged"]
    assert [list(each["frames"].values()) for each in results] == [[3, 0, 0], [0, 3, 0], [2, 0, 1]]
    assert results[2]["damaged_samples"] == [[16_000, 32_000]]
    assert b"in.plc: intact" in plc("test", "in.wav", "in.plc", status=1).stdout


def test_a_fast_file_without_parity_cannot_be_repaired(plc, wav):
    bad = plc("corrupt", stdin=plc("encode", "in.wav", "-", "--protect", 0).stdout).stdout
    assert "nothing can be repaired" in plc("decode", "--ec", stdin=bad, status=3).stderr


def test_goals_that_cannot_be_met_warn(plc, tmp_path, music):
    soundfile.write(tmp_path / "a.wav", music(2000), 8000, "FLOAT")
    assert "too short for --bits 1" in plc("encode", "a.wav", "--bits", 1).stderr
    assert "cannot reach 200 dB" in plc("encode", "a.wav", "-f", "--snr", 200).stderr


@pytest.mark.parametrize("subtype", ["PCM_U8", "ULAW"])
def test_snr_counts_the_rounding_of_an_8_bit_output(plc, tmp_path, music, subtype):
    soundfile.write(tmp_path / "a.wav", music(40_000) / 2, 8000, subtype)
    plc("encode", "a.wav", "--snr", 30)
    plc("decode", "a.plc", "b.wav")
    assert 30 <= json.loads(plc("compare", "a.wav", "b.wav", "--json").stdout)["snr_db"] < 30.5


def test_version_and_completion(plc):
    assert b"format version 2, SIMD path" in plc("--version").stdout
    command = "import sys; sys.argv = ['plc']; from plccodec.cli import main; main()"
    words = {"_PLC_COMPLETE": "complete_bash", "COMP_WORDS": "plc decode --ec-", "COMP_CWORD": "2"}
    done = subprocess.run([sys.executable, "-c", command], env=words, capture_output=True)
    assert done.stdout.split() == [b"--ec-method"]


def test_a_file_that_is_only_cut_short_does_not_point_to_ec(plc, coded):
    warning = plc("decode", stdin=coded.read_bytes()[:4000], status=3).stderr
    assert "2.000-5.000 s" in warning and "cut short" in warning and "--ec" not in warning
