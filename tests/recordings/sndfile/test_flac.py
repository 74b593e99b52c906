import io
import shlex
import shutil
import struct
import subprocess

import numpy as np
import pytest
import soundfile

from plccodec.errors import RecordingError
from plccodec.recordings import default_suffix
from plccodec.source import Source

NOISE = np.random.default_rng(1).integers(-9000, 9000, (30_000, 2)).astype(np.int16)
ID3V1 = b"TAG" + b"x" * 125
needs_flac = pytest.mark.skipif(not shutil.which("flac"), reason="needs the flac command")


def encoded(samples=NOISE, subtype="PCM_16"):
    soundfile.write(file := io.BytesIO(), samples, 8000, subtype, format="FLAC")
    return file.getvalue()


def stating(length, md5=None):
    content = encoded()
    return content[:22] + struct.pack(">I", length) + (md5 or content[26:42]) + content[42:]


def ape_tag():
    item = struct.pack("<II", 1, 0) + b"Title\0T"
    header, footer = (
        b"APETAGEX" + struct.pack("<IIII8x", 2000, len(item) + 32, 1, flags)
        for flags in (0xA0000000, 0x80000000)
    )
    return header + item + footer


def comments_of(content):
    at = 46 + 4 + content[46]
    found = []
    for _ in range(content[at]):
        at += 4 + (len(found[-1]) if found else 0)
        found.append(content[at + 4 :][: content[at]])
    return [line.decode() for line in found]


@pytest.mark.parametrize("length", [len(NOISE), 0])
@pytest.mark.parametrize(
    ("tail", "names"),
    [(ID3V1, ["ID3v1"]), (ape_tag(), ["APE"]), (ape_tag() + ID3V1, ["APE", "ID3"])],
)
def test_tags_behind_are_named(tail, names, length, load):
    result = load(stating(length) + tail)
    np.testing.assert_array_equal(result.samples, NOISE / 2**15)
    (warning,) = result.warnings
    assert all(name in warning for name in names)


@pytest.mark.parametrize(
    "tail",
    [
        bytes(2),
        bytes(200_000),
        b"stray",
        encoded(),
        ID3V1 + bytes(9),
        b"ID3\3\0\0\0\0\0\4" + bytes(4),
    ],
    ids=["2", "zeros", "stray", "FLAC", "padded ID3v1", "padded ID3v2"],
)
def test_other_bytes_behind_are_named_unless_they_are_zeros(tail, load):
    result = load(encoded() + tail)
    np.testing.assert_array_equal(result.samples, NOISE / 2**15)
    assert ["follows the last" in line for line in result.warnings] == [True] * any(tail)


def test_a_tag_ahead_is_named(load):
    result = load(b"ID3\3\0\0\0\0\0\4abcd" + encoded())
    assert len(result.samples) == len(NOISE)
    assert result.warnings[0].endswith("left out the ID3 tag ahead") and len(result.warnings) == 1


@pytest.mark.parametrize("subtype", ["PCM_S8", "PCM_16", "PCM_24"])
def test_the_md5_is_checked(subtype, load):
    content = encoded(subtype=subtype)
    assert load(content).warnings == []
    assert "MD5" in load(content[:26] + b"x" * 16 + content[42:]).warnings[0]


@pytest.mark.parametrize("length", [1, 8192, 10_000, len(NOISE) - 1])
@pytest.mark.parametrize("md5", [None, bytes(16)])
def test_an_understated_length_loses_nothing(length, md5, load):
    result = load(stating(length, md5))
    np.testing.assert_array_equal(result.samples, NOISE / 2**15)
    (warning,) = result.warnings
    assert "more samples than its header says" in warning


def test_an_error_says_where_the_damage_is(load):
    content = bytearray(encoded())
    content[len(content) // 2] ^= 1
    # Older versions of libFLAC notice only at the next frame.
    with pytest.raises(RecordingError, match=r"damaged after sample (12288|16384);"):
        load(bytes(content))


def test_comments_come_back_as_they_were(read, write, tmp_path):
    lines = ["ARTIST=Ann", "ARTIST=B; b", "TITLE=a\xa0b", "ALBUM=あ\u3000い", "COMMENT=\n1\r\n\t2 "]
    fields = [struct.pack("<I", len(line.encode())) + line.encode() for line in lines]
    block, content = struct.pack("<II", 0, len(lines)) + b"".join(fields), encoded()
    frames = content[46 + content[45] :]
    first = read(io.BytesIO(content[:42] + bytes([0x84, 0, 0, len(block)]) + block + frames))
    assert write(tmp_path / "a.flac", first.source, first.samples) == []
    assert comments_of((tmp_path / "a.flac").read_bytes()) == lines
    changed = Source(8000, tags={"artist": "Cy"}, extras=first.source.extras)
    write(tmp_path / "b.flac", changed, np.zeros(9))
    assert comments_of((tmp_path / "b.flac").read_bytes()) == ["ARTIST=Cy"]


@pytest.mark.parametrize("bits", [12, 20, 32])
def test_other_depths_name_a_way_out(bits, load):
    content = bytearray(encoded())
    content[20:22] = (content[20] >> 1 << 9 | bits - 1 << 4).to_bytes(2, "big")
    with pytest.raises(RecordingError, match=f"FLAC of {bits} bits.*flac -dc"):
        load(bytes(content))


def test_flac_inside_ogg_names_a_way_out(load):
    with pytest.raises(RecordingError, match=r"inside Ogg.*flac -dc --ogg"):
        load(b"OggS\0\2" + bytes(20) + b"\1\x33\x7fFLAC\1\0\0\1" + encoded()[:42])


@needs_flac
@pytest.mark.parametrize(("bits", "flags"), [(12, []), (20, []), (16, ["--ogg"])])
def test_the_way_out_works(bits, flags, riff, read, pipe, tmp_path):
    size = (bits + 7) // 8
    values = NOISE[:2000].astype("<i4") >> 4 << 8 * size - bits
    data = riff.chunk(b"data", values.view("u1").reshape(-1, 4)[:, :size].tobytes())
    wav = riff.file(riff.extensible(1, 2, 8 * size, bits, 3), data)
    path = tmp_path / "my take"
    subprocess.run(["flac", "-s", "--lax", *flags, "-o", path, "-"], input=wav, check=True)
    with pytest.raises(RecordingError) as caught:
        read(path)
    command = shlex.split(str(caught.value).split("`")[1].partition("|")[0])
    result = read(pipe(subprocess.run(command, capture_output=True, check=True).stdout, 4096))
    np.testing.assert_array_equal(result.samples, values / 2 ** (8 * size - 1))


@pytest.mark.parametrize("rate", [768_000, 390_625])
def test_a_rate_that_cannot_be_written_is_said_on_reading(rate, load, write, tmp_path):
    content = bytearray(encoded())
    content[18:21] = (rate << 4 | content[20] & 15).to_bytes(3, "big")
    result = load(bytes(content))
    assert "will decode to WAV" in result.warnings[0] and default_suffix(result.source) == ".wav"
    with pytest.raises(RecordingError, match="multiples of 10 up to 655,350"):
        write(tmp_path / "a.flac", result.source, result.samples)
    assert write(tmp_path / "b.flac", Source(390_620, sample_format="i16"), np.zeros(9)) == []
