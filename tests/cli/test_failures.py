import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import soundfile

import plccodec

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
PLC = [sys.executable, "-m", "plccodec"]


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("encode missing.wav", 1, "missing.wav"),
        ("encode empty", 1, "empty"),
        ("encode text.wav", 1, "text.wav"),
        ("encode nan.wav", 1, "nan.wav: sample 1 is NaN"),
        ("encode in.plc x.plc", 1, "already a .plc"),
        ("encode in.wav", 1, "--force"),
        ("encode in.wav in.wav -f", 1, "also the input"),
        ("encode in.wav nan.wav -f", 1, "--output-dir"),
        ("encode in.wav b.flac -f", 1, "is a recording"),
        ("repair in.plc in.wav -f", 1, "is a recording"),
        ("decode in.plc", 1, "may be the original; name another output, as in `plc decode"),
        ("decode --ec", 1, "try `plc decode bad.plc back.wav --ec`"),
        ("corrupt --p 0.025", 1, "try `plc corrupt in.plc bad.plc --p 0.025`"),
        ("encode in.wav x.plc --delay 0.01", 2, "0.05 seconds or more"),
        ("encode in.wav no/x.plc", 1, "no"),
        ("encode in.wav x.plc --protect 0.5", 2, "flip rate"),
        ("encode in.wav x.plc --bits 9", 2, "bits is 9"),
        ("encode in.wav x.plc --bits many", 2, "--bits"),
        ("encode in.wav x.plc --lambda1 3", 2, "not for the fast"),
        ("encode in.wav x.plc --engine paper --bits 1", 2, "not for the paper"),
        ("encode in.wav x.plc --tag oops", 2, "KEY=VALUE"),
        ("encode in.wav x.plc --threads 0", 2, "threads"),
        ("encode in.wav x.plc --rate 0", 2, "rate"),
        ("encode in.wav x.plc --grid=", 2, "grid is empty"),
        ("encode a b c", 2, "--output-dir"),
        ("encode in.wav b.flac -o x.plc", 2, "--output-dir"),
        ("encode in.wav -o x.plc --output-dir out", 2, "not both"),
        ("encode in.wav b.flac nan.wav --threads 0", 2, "threads"),
        ("encode in.wav b.flac nan.wav --format doc", 2, "unknown format"),
        ("encode in.wav b.flac -", 2, "named input files"),
        ("encode in.wav --output-dir empty", 1, "needs a folder"),
        ("encode .", 1, "give -r"),
        ("decode -r . --plot p.png", 2, "one input"),
        ("decode empty in.plc -f --format wav", 1, "is a .plc file too"),
        ("repair in.plc --output-dir . -f", 1, "also the input"),
        ("repair empty in.plc", 1, "-r to repair both"),
        ("corrupt in.plc a -o b", 2, "named twice"),
        ("decode missing.plc", 1, "missing.plc: No such file"),
        ("decode empty", 1, "empty: the file is empty"),
        ("decode in.wav x.wav", 1, "in.wav: not a .plc file"),
        ("decode in.plc x.wav --start 6", 2, "lasts 5 s"),
        ("decode in.plc x.wav --rate 0", 2, "rate"),
        ("decode in.plc x.wav --ec-method replay", 2, "paper engine"),
        ("decode in.plc x.wav --spectrum s.txt", 2, ".npz"),
        ("decode in.plc x.wav --plot p.doc", 2, ".png"),
        ("corrupt in.plc --p 2", 2, "p is 2"),
        ("corrupt empty", 1, "empty: the file is empty"),
        ("corrupt in.wav --signs-only", 1, "not a .plc"),
        ("info .", 1, "directory"),
        ("compare in.wav nan.wav", 1, "NaN"),
        ("compare in.wav text.wav", 1, "text.wav"),
        ("unknown", 2, "unknown"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(here, wav, tmp_path, line, status, cause):
    (tmp_path / "in.plc").write_bytes(plccodec.encode(np.zeros(40_000), 8000))
    (tmp_path / "empty").touch()
    (tmp_path / "text.wav").write_text("not a sound\n" * 9)
    soundfile.write(tmp_path / "nan.wav", [0, np.nan], 8000, "FLOAT")
    soundfile.write(tmp_path / "b.flac", [0, 0.5], 8000)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    (message,) = here(line, status).err.splitlines()
    assert message.startswith("plc: ") and cause in message
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@posix
@pytest.mark.parametrize("line", ["encode in.wav old", "decode in.plc old", "corrupt in.plc old"])
def test_a_full_disk_leaves_the_old_file(plc, coded, tmp_path, line):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    (tmp_path / "old").write_text("old")
    assert "old: File too large" in plc(*line.split(), "-f", status=1, preexec_fn=limit).stderr
    assert (tmp_path / "old").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 3


@posix
@pytest.mark.parametrize("line", ["encode in.wav -", "decode in.plc -", "info in.plc"])
def test_a_closed_pipe_is_an_error_without_a_traceback(plc, coded, line):
    reading, writing = os.pipe()
    os.close(reading)
    assert len(plc(*line.split(), status=1, stdout=writing).stderr.splitlines()) == 1
    os.close(writing)


@posix
def test_binary_data_never_goes_to_a_terminal(plc, wav):
    ours, theirs = os.openpty()
    assert "terminal" in plc("encode", "in.wav", "-", status=1, stdout=theirs).stderr
    os.close(ours)
    os.close(theirs)


def started(words, data, tmp_path, hang_up=signal.SIG_DFL):
    """The command, once it has taken most of `data`, with its input still open."""
    process = subprocess.Popen(
        [*PLC, *words.split()],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A test run in the background would pass on its ignoring of Ctrl-C.
        preexec_fn=lambda: [
            *map(signal.signal, (signal.SIGINT, signal.SIGHUP), (signal.SIG_DFL, hang_up))
        ],
    )
    process.stdin.write(data)  # larger than a pipe, so it returns only once the command reads
    process.stdin.flush()
    return process


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_ctrl_c_finishes_a_live_capture(tmp_path, music, name):
    number = getattr(signal, name)
    samples = music(100_000, is_complex=True)
    with started("encode - a.plc --format cf32 --rate 1M", samples.tobytes(), tmp_path) as process:
        process.send_signal(number)
        assert process.wait(60) == 0
    result = plccodec.decode(tmp_path / "a.plc")
    assert result.report.is_exact
    assert plccodec.compare(samples, result.samples).snr > 30


@posix
def test_a_capture_under_nohup_goes_on(tmp_path):
    words, data = "encode - a.plc --format s16 --rate 1M", bytes(200_000)
    with started(words, data, tmp_path, signal.SIG_IGN) as process:
        process.send_signal(signal.SIGHUP)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1)
        process.communicate(data)
    assert plccodec.read_header(tmp_path / "a.plc").source.length == 200_000


@posix
def test_a_terminal_as_input_shows_a_line_that_works(tmp_path):
    ours, theirs = os.openpty()
    done = subprocess.run([*PLC, "corrupt", "--p", "0.025"], stdin=theirs, capture_output=True)
    assert done.returncode == 2 and b"no input; try `plc corrupt in.plc" in done.stderr
    os.close(ours)
    os.close(theirs)


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_old_file(tmp_path, music, number):
    data = plccodec.encode(music(1_500_000), 44100, engine=plccodec.FastOptions(effort=0))
    (tmp_path / "old.wav").write_text("old")
    with started("decode - old.wav -f", data[:-9000], tmp_path) as process:
        process.send_signal(number)
        assert process.wait(60) in (128 + number, -signal.SIGKILL)
        assert b"Traceback" not in process.stderr.read()
    assert (tmp_path / "old.wav").read_text() == "old"
