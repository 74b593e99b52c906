import io
import json
import struct
import zlib
from dataclasses import replace

import pytest

from plccodec.recordings import excerpt
from plccodec.recordings.wav.kept import MAX_KEPT_BYTES

GUANO = (
    b"GUANO|Version: 1.0\nTimestamp: 2024-06-01T22:15:00+01:00\nLength: 4.0\nLoc Position: 1 2\n"
)
IXML = (
    b"<BWFXML><TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>0</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>"
    b"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>4294967290</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO></BWFXML>"
)
CP1251 = "Запись\0".encode("cp1251")


def bext(reference, time=b"01:00:00"):
    stamp = b"Take 2".ljust(256, b"\0") + b"Recorder".ljust(64, b"\0") + b"2024-05-06" + time
    return stamp + struct.pack("<Q", reference) + bytes(256) + b"A=PCM\r\n"


def cues(*points):
    records = (struct.pack("<II4s8xI", name, at, b"data", at) for name, at in points)
    return struct.pack("<I", len(points)) + b"".join(records)


def loops(*spans):
    records = (struct.pack("<8xII8x", *span) for span in spans)
    return struct.pack("<28xI4x", len(spans)) + b"".join(records)


def chunks_of(content):
    found, at = [], 12
    while at < len(content):
        name, size = struct.unpack_from("<4sI", content, at)
        found.append((name, content[at + 8 : at + 8 + size]))
        at += 8 + size + size % 2
    assert at == len(content) == int.from_bytes(content[4:8], "little") + 8
    return found


@pytest.fixture
def again(read, write, tmp_path):
    """Takes a WAV through JSON, as a .plc header does, and returns the new bytes and warnings."""

    def again(content, start=0, length=None, name="back.wav", written=None, **changes):
        first = read(io.BytesIO(content))
        source = replace(first.source, extras=json.loads(json.dumps(first.source.extras)))
        part = excerpt(replace(source, **changes), start, length)
        samples = first.samples[start:][: written or length]
        warnings = write(tmp_path / name, part, samples, force=True)
        return (tmp_path / name).read_bytes(), first.warnings + warnings

    return again


@pytest.fixture
def rich(riff):
    """40 samples at 10 Hz, with chunks on both sides of `fmt ` and of the samples."""
    labels = b"".join(riff.chunk(b"labl", struct.pack("<I", name) + b"x\0") for name in (1, 2))
    return riff.file(
        riff.chunk(b"bext", bext(1000)),
        riff.fmt(rate=10),
        riff.chunk(b"iXML", IXML),
        riff.data(range(40)),
        riff.chunk(b"LIST", b"adtl" + labels),
        riff.chunk(b"cue ", cues((1, 5), (2, 25))),
        riff.chunk(b"smpl", loops((5, 30), (22, 28))),
        riff.chunk(b"LIST", b"INFO" + riff.chunk(b"INAM", CP1251) + riff.chunk(b"ICMS", b"y\0")),
        riff.chunk(b"guan", GUANO),
        riff.chunk(b"acid", bytes(24)),
        riff.chunk(b"odd ", bytes(range(255))),
    )


@pytest.fixture
def kiwi(riff):
    stamps = [
        struct.pack("<HII", 2, *divmod(10**14 + n * 5 * 10**8 + n % 3, 10**9)) for n in range(999)
    ]
    runs = (riff.chunk(b"kiwi", stamp) + riff.data(range(10)) for stamp in [bytes(10), *stamps])
    return riff.file(riff.fmt(channels=2, rate=10), *runs)


def test_every_chunk_comes_back_in_its_place(rich, again):
    assert again(rich) == (rich, [])


def test_guano_gives_the_start_time(rich, read):
    assert read(io.BytesIO(rich)).source.start_time == "2024-06-01T21:15:00Z"


def test_an_excerpt_moves_positions_and_names_what_it_drops(rich, again):
    content, (warning,) = again(rich, 20, 10)
    bodies = dict(reversed(chunks_of(content)))
    assert bodies[b"bext"] == bext(1020, b"01:00:02")
    assert bodies[b"iXML"] == IXML.replace(b">0<", b">1<").replace(b"4294967290", b"0000000014")
    assert (bodies[b"cue "], bodies[b"smpl"]) == (cues((2, 5)), loops((2, 8)))
    assert bodies[b"LIST"] == b"adtllabl\6\0\0\0\2\0\0\0x\0"
    assert b"22:15:02+01:00\nLength: 1.0" in bodies[b"guan"]
    assert b"acid" not in bodies and b"plc " not in bodies
    assert "1 of the cue points, 1 of the loops in the smpl chunk, the acid chunk" in warning


def test_a_changed_tag_changes_nothing_else(rich, again, read):
    tags = {**read(io.BytesIO(rich)).source.tags, "artist": "Zoë", "description": "Take 3"}
    content, _ = again(rich, tags=tags)
    assert read(io.BytesIO(content)).source.tags == tags
    pairs = zip(chunks_of(rich), chunks_of(content), strict=True)
    assert [old[0] for old, new in pairs if old != new] == [b"bext", b"LIST"]
    assert CP1251 in content and b"Recorder" in content


def test_new_tags_join_those_behind_the_samples(riff, again):
    content = riff.file(riff.fmt(), riff.data([1]), riff.chunk(b"guan", b"x"))
    back, _ = again(content, tags={"title": "T", "site": "roof"})
    assert [name for name, _ in chunks_of(back)] == [b"fmt ", b"data", b"guan", b"LIST", b"plc "]


def test_a_shorter_file_keeps_its_last_chunks(rich, again):
    content, _ = again(rich, written=7)
    assert chunks_of(content)[4:] == chunks_of(rich)[4:]


def test_another_type_names_the_chunks(rich, again):
    _, (warning,) = again(rich, name="a.flac")
    for words in ("bext", "iXML", "LIST adtl", "cue", "smpl", "ICMS", "Windows-1252", "guan"):
        assert words in warning


def test_a_pipe_names_the_chunks_behind_the_samples(rich, read, pipe):
    result = read(pipe(rich))
    assert [entry[0] for entry in result.source.extras["chunks"]] == ["bext", "fmt ", "iXML"]
    assert "the guan chunk" in result.warnings[0] and "bext" not in result.warnings[0]


def test_metadata_can_be_left_out(rich, load):
    result = load(rich, metadata=False)
    source = result.source
    assert (source.tags, source.extras, source.start_time, result.warnings) == ({}, {}, None, [])


def test_an_oversized_chunk_is_named_and_the_rest_kept(riff, again):
    rest = riff.data([1]), riff.chunk(b"guan", GUANO)
    huge = riff.chunk(b"id3 ", bytes(MAX_KEPT_BYTES))
    content, (warning,) = again(riff.file(riff.fmt(), huge, *rest))
    assert content == riff.file(riff.fmt(), *rest)
    assert "the id3 chunk (over the limit of 4 MiB" in warning


def test_rifx_keeps_text_and_names_numbers(again):
    def chunk(name, body):
        return name + struct.pack(">I", len(body)) + body

    fmt = chunk(b"fmt ", struct.pack(">HHIIHH", 1, 1, 8000, 16000, 2, 16))
    behind = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"T\0")) + chunk(b"cue ", bytes(4))
    content, (warning,) = again(chunk(b"RIFX", b"WAVE" + fmt + chunk(b"data", bytes(2)) + behind))
    assert content.endswith(b"INFOINAM\2\0\0\0T\0") and "the cue chunk (big-endian)" in warning


def test_gps_stamps_come_back_from_under_a_byte_each(kiwi, again, read):
    assert again(kiwi) == (kiwi, [])
    assert len(zlib.compress(json.dumps(read(io.BytesIO(kiwi)).source.extras).encode())) < 1000


@pytest.mark.parametrize(("written", "sizes"), [(None, [12, 20, 4]), (4, [12, 4])])
def test_an_excerpt_carries_its_first_stamp_forward(written, sizes, kiwi, again):
    chunks = chunks_of(again(kiwi, 7, 9, written=written)[0])
    assert [len(body) for name, body in chunks if name == b"data"] == sizes
    assert chunks[1] == (b"kiwi", struct.pack("<HII", 2, 10**5, 2 * 10**8))
    assert chunks[3] == chunks_of(kiwi)[5]


def test_a_kiwi_file_gets_no_other_chunk(kiwi, again, read, pipe):
    content, (warning,) = again(kiwi, frequency=77500.0)
    assert content == kiwi and "the centre frequency" in warning
    assert again(kiwi, name="20200101T120000Z_77500_iq.wav", frequency=77500.0)[1] == []
    assert "GPS stamps" in read(pipe(kiwi, 4096)).warnings[0]


@pytest.mark.parametrize("frequency", [0, 7_100_000])
def test_sdrangel_records_sound_too_and_by_the_local_clock(frequency, riff, again, read):
    auxi = struct.pack("<8H16xII124x", 2024, 6, 6, 1, 12, 0, 0, 0, frequency, 10)
    content = riff.file(riff.fmt(1, 2, rate=10), riff.chunk(b"auxi", auxi), riff.data(range(80)))
    assert again(content) == (content, [])
    for file, time in ((content, "12:00:00"), (again(content, 20)[0], "12:00:02")):
        source = read(io.BytesIO(file)).source
        assert (source.is_complex, source.start_time) == (frequency > 0, f"2024-06-01T{time}")
        assert b"plc " not in file


def test_an_excerpt_heeds_time_expansion(riff, again):
    guano = riff.chunk(b"guan", GUANO + b"TE: 10\n")
    content, _ = again(riff.file(riff.fmt(rate=10), riff.data(range(40)), guano), 20)
    assert b"22:15:00.200000+01:00\nLength: 0.200000" in content and b"plc " not in content


@pytest.mark.parametrize("coding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("reference", "moved"), [(1000, 1020), (6000, 6120)])
def test_ixml_counts_at_its_own_rate_in_any_encoding(coding, reference, moved, riff, again):
    def ixml(count, date, time):
        return (
            "<BWFXML><NOTE>Zoë</NOTE><TIMESTAMP_SAMPLE_RATE>60</TIMESTAMP_SAMPLE_RATE>"
            f"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>{count}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>"
            f"<BWF_ORIGINATION_DATE>{date}</BWF_ORIGINATION_DATE>"
            f"<BWF_ORIGINATION_TIME>{time}</BWF_ORIGINATION_TIME></BWFXML>"
        ).encode(coding)

    before = ixml(6000, "2024-05-06", "23:59:59")
    chunks = riff.chunk(b"bext", bext(reference)), riff.chunk(b"iXML", before)
    content, warnings = again(riff.file(*chunks, riff.fmt(rate=10), riff.data(range(40))), 20)
    bodies = dict(chunks_of(content))
    assert (bodies[b"iXML"], warnings) == (ixml(6120, "2024-05-07", "00:00:01"), [])
    assert bodies[b"bext"] == bext(moved, b"01:00:02")
