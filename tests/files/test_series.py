import io
import os
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest
import soundfile

import plccodec
from plccodec import FastOptions, OptionError, PlcWarning, Source
from plccodec.files.series import Series
from plccodec.recordings.common.times import parse_time

pytestmark = pytest.mark.filterwarnings("error::plccodec.PlcWarning")

EXACT = {"engine": FastOptions(lossless=True), "format": "f32", "rate": 8000}


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.fixture
def x(music, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    music(20_000).tofile("in.f32")
    return music(20_000)


def files(pattern="a-*"):
    return sorted(Path().glob(pattern))


def joined(paths):
    result = plccodec.decode(b"".join(path.read_bytes() for path in paths))
    assert result.report.is_exact and result.report.has_end_mark
    return result.samples.reshape(-1, 1)


def starts(paths):
    return [plccodec.read_header(path).source.start_time for path in paths]


@pytest.mark.parametrize("is_piped", [False, True])
@pytest.mark.parametrize(
    ("split", "lengths"),
    [(1.25, [10_000] * 2), (2.5 / 3, [6667, 6666, 6667]), (2, [16_000, 4000]), (1e300, [20_000])],
)
def test_no_sample_is_lost_or_doubled(x, split, lengths, is_piped):
    given = Pipe(x.tobytes()) if is_piped else "in.f32"
    done = plccodec.encode_file(given, "a.plc", split=split, threads=3, verify=True, **EXACT)
    assert list(done.paths) == files() and done.path == Path("a-000001.plc")
    assert [plccodec.read_header(path).source.length for path in files()] == lengths
    assert np.array_equal(joined(files()), x)
    assert done.totals.length == len(x)
    assert done.totals.size == sum(path.stat().st_size for path in files())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"delay": 0.5},
        {"engine": "paper"},
        *({"engine": FastOptions(**goal)} for goal in ({"bits": 2}, {"snr": 30}, {"loss": 1})),
        {"engine": FastOptions(tune="listening", bits=2)},
    ],
)
def test_every_goal_joins_up_without_a_warning(x, options):
    soundfile.write("in.wav", x, 8000, "PCM_16")
    piped = Pipe(Path("in.wav").read_bytes())
    plccodec.encode_file(piped, "a.plc", split=1.25, warn=lambda _: None, **options)
    assert plccodec.decode_file(Pipe(b"".join(map(Path.read_bytes, files()))), "b.wav").is_whole
    assert plccodec.compare(x[:, 0], soundfile.read("b.wav")[0]).snr > 10


def test_a_joined_wav_is_whole_on_a_pipe_too(x, capsysbinary):
    soundfile.write("in.wav", x, 8000, "PCM_16")
    plccodec.encode_file("in.wav", split=1, engine=EXACT["engine"])
    plccodec.decode_file(Pipe(b"".join(map(Path.read_bytes, files("in-*")))), "-")
    back = soundfile.read(io.BytesIO(capsysbinary.readouterr().out))[0]
    assert np.array_equal(back, soundfile.read("in.wav")[0])


def test_chunks_that_cannot_be_cut_are_warned_of_once_and_when_encoding(x):
    soundfile.write("in.wav", x, 8000, "PCM_16")
    body = Path("in.wav").read_bytes()[8:] + b"acid\4\0\0\0beat"
    Path("in.wav").write_bytes(b"RIFF" + len(body).to_bytes(4, "little") + body)
    with pytest.warns(PlcWarning, match="left out the acid chunk") as caught:
        plccodec.encode_file("in.wav", "a.plc", split=1)
    assert len(caught) == 1
    assert plccodec.decode_file(Pipe(b"".join(map(Path.read_bytes, files()))), "b.wav").is_whole


def test_the_totals_are_those_of_the_worst_file_on_the_whole_timeline(x):
    options = {"engine": FastOptions(loss=1), "format": "f32", "rate": 8000, "verify": True}
    options |= {"warn": lambda _: None, "force": True}
    first, second = (
        plccodec.encode_file(io.BytesIO(half.tobytes()), "b.plc", **options).totals
        for half in (x[:10_000], x[10_000:])
    )
    totals = plccodec.encode_file("in.f32", "a.plc", split=1.25, **options).totals
    assert totals.worst_tile == max(first.worst_tile, second.worst_tile.after(10_000))
    assert totals.signal == pytest.approx(first.signal + second.signal)


def test_times_are_the_recordings_own(x):
    Path("in.f32").rename(name := "20240229T235959Z.f32")
    plccodec.encode_file(name, "a.plc", split=1, **EXACT)
    assert starts(files()) == [
        "2024-02-29T23:59:59Z",
        "2024-03-01T00:00:00Z",
        "2024-03-01T00:00:01Z",
    ]


def test_only_a_pipe_takes_the_clock(x):
    before = datetime.now(timezone.utc).replace(microsecond=0)
    first, *later = map(
        parse_time, starts(plccodec.encode_file(Pipe(x.tobytes()), "a", split=1, **EXACT).paths)
    )
    assert before <= first <= datetime.now(timezone.utc)
    assert [(each - first).total_seconds() for each in later] == [1, 2]
    plccodec.encode_file("in.f32", "b.plc", split=2, **EXACT)
    plccodec.encode_file(Pipe(x.tobytes()), "c.plc", split=2, metadata=False, **EXACT)
    assert starts(files("[bc]-*")) == [None] * 4


def test_a_restart_goes_on_after_the_last_file(x):
    bad = x.copy()
    bad[12_000] = np.nan
    with pytest.raises(plccodec.RecordingError, match=r"sample 12000 is NaN.* a-000002\.plc\.part"):
        plccodec.encode_file(Pipe(bad.tobytes()), "a.plc", split=1, **EXACT)
    for rest, force in ((x[12_000:13_000], False), (x[13_000:], True)):
        plccodec.encode_file(Pipe(rest.tobytes()), "a.plc", split=1, force=force, **EXACT)
    assert len(files()) == 4 and np.array_equal(joined(files()), x)


def test_a_file_replaces_a_series_only_by_force(x):
    plccodec.encode_file("in.f32", "a.plc", split=1, **EXACT)
    Path("a-000001.plc").unlink()
    with pytest.raises(plccodec.OutputError, match=r"a-000002\.plc: already exists"):
        plccodec.encode_file("in.f32", "a.plc", split=2, **EXACT)
    assert len(files()) == 2
    with pytest.warns(PlcWarning, match=r"a-000003\.plc: left from a longer series"):
        plccodec.encode_file("in.f32", "a.plc", split=2, force=True, **EXACT)
    assert np.array_equal(joined(files()[:2]), x)


def test_names_still_sort_after_a_million(x):
    Path("a-999998.plc").touch()
    for _ in range(3):
        series = Series(Path("a.plc"), Source(8000), 1, is_live=True, force=False)
        (last := next(series.members(print)).path).touch()
        assert files()[-1] == last
    assert last.name == "a-z1000001.plc"


@pytest.mark.parametrize(
    ("output", "options", "cause"),
    [
        *(("a.plc", {"split": bad}, "above 0") for bad in (0, -1, np.nan, np.inf)),
        ("a.plc", {"split": 1e-5}, "under a sample"),
        ("a.plc", {"rate": None}, "give --rate"),
        ("-", {}, "several files"),
        (os.devnull, {}, "several files"),
    ],
)
def test_what_cannot_be_split_is_refused(x, output, options, cause):
    with pytest.raises(OptionError, match=cause):
        plccodec.encode_file("in.f32", output, **EXACT | {"split": 1} | options)
    assert files("*") == [Path("in.f32")]
