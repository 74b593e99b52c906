import struct

import numpy as np
import pytest
import soundfile

from plccodec.source import Source

HERTZ = {"FL": 400, "FR": 600, "FC": 800, "LFE": 60, "BL": 1000, "BR": 1200, "BC": 1400,
         "SL": 1600, "SR": 1800}  # fmt: skip
# A mask, its channels in WAV's order, and the same in Vorbis's.
LAYOUTS = [
    (0x7, "FL FR FC", "FL FC FR"),
    (0x33, "FL FR BL BR", "FL FR BL BR"),
    (0x37, "FL FR FC BL BR", "FL FC FR BL BR"),
    (0x3F, "FL FR FC LFE BL BR", "FL FC FR BL BR LFE"),
    (0x60F, "FL FR FC LFE SL SR", "FL FC FR SL SR LFE"),
    (0x70F, "FL FR FC LFE BC SL SR", "FL FC FR SL SR BC LFE"),
    (0x13F, "FL FR FC LFE BL BR BC", "FL FC FR BL BR BC LFE"),
    (0x63F, "FL FR FC LFE BL BR SL SR", "FL FC FR SL SR BL BR LFE"),
]


def tones(names):
    hertz = [HERTZ[name] for name in names.split()]
    return 0.3 * np.sin(2 * np.pi * np.outer(np.arange(4800) / 48000, hertz))


def speakers(samples):
    names = {hertz: name for name, hertz in HERTZ.items()}
    assert samples.std(axis=0).min() > 0.15
    return " ".join(names[10 * peak] for peak in abs(np.fft.rfft(samples, axis=0)).argmax(axis=0))


@pytest.mark.parametrize("suffix", ["ogg", "opus"])
@pytest.mark.parametrize(("mask", "wav", "vorbis"), LAYOUTS)
def test_channels_are_reordered_both_ways(mask, wav, vorbis, suffix, tmp_path, write, read):
    source = Source(48000, mask.bit_count(), extras={"channel_mask": mask})
    path = tmp_path / f"a.{suffix}"
    assert len(write(path, source, tones(wav))) == 1
    assert speakers(soundfile.read(path)[0]) == vorbis
    back = read(path)
    assert (speakers(back.samples), back.source.extras) == (wav, source.extras)


def test_a_layout_that_ogg_lacks_is_named_and_comes_back(tmp_path, write, read):
    source = Source(48000, 3, extras={"channel_mask": 0xB})
    assert "surround layout" in write(tmp_path / "a.ogg", source, tones("FL FR LFE"))[0]
    back = read(tmp_path / "a.ogg")
    assert (speakers(back.samples), back.source.extras) == ("FL FR LFE", source.extras)
    assert "bass of channel 4" in write(tmp_path / "b.opus", Source(48000, 6), np.zeros(6000))[0]


def test_channels_from_an_ogg_with_no_mask_are_in_its_order_already(tmp_path, write):
    write(tmp_path / "a.ogg", Source(48000, 3, kind="ogg"), tones("FL FC FR"))
    assert speakers(soundfile.read(tmp_path / "a.ogg")[0]) == "FL FC FR"


@pytest.mark.parametrize("length", [0, 100])
@pytest.mark.parametrize("mask", [0xB, 0x7, 0])
def test_flac_states_an_unusual_mask(mask, length, tmp_path, write, read):
    source = Source(8000, 3, extras={"channel_mask": mask}, tags={"title": "T"} if length else {})
    path = tmp_path / "a.flac"
    assert write(path, source, np.zeros(3 * length)) == []
    assert (b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x%04X" % mask in path.read_bytes()) == (mask != 7)
    back = read(path)
    assert (back.source.extras, back.source.tags) == (source.extras, source.tags)
    assert len(back.samples) == length


@pytest.mark.parametrize("mask", [0x3F, 0x60F, None])
def test_flac_says_where_a_lone_surround_pair_is(mask, tmp_path, write, read):
    """With no comment, flac and FFmpeg put it at the sides. So none is lost, and none is added."""
    source = Source(8000, 6, extras={"channel_mask": mask} if mask else {})
    for path in (tmp_path / "a.flac", tmp_path / "b.flac"):
        assert write(path, source, np.zeros(60)) == []
        _, _, stated = path.read_bytes().partition(b"CHANNEL_MASK=")
        assert stated[:6] == (b"0x%04X" % mask if mask else b"")
        source = read(path).source


def test_b_format_survives_flac(riff, save, read, write, tmp_path):
    guid = bytes.fromhex("010000002107d3118644c8c1ca000000")
    fmt = riff.fmt(0xFFFE, 4, 16, struct.pack("<HHI", 22, 16, 0) + guid)
    content = riff.file(fmt, riff.data(range(8)))
    result = read(save("a.amb", content))
    assert "B-format" in write(tmp_path / "a.au", result.source, result.samples)[0]
    for name in ("b.flac", "c.amb"):
        assert write(tmp_path / name, result.source, result.samples) == []
        result = read(tmp_path / name)
    assert (tmp_path / "c.amb").read_bytes() == content


def test_a_caf_is_put_in_order(tmp_path, read):
    soundfile.write(path := tmp_path / "a.caf", tones("FC FL FR BL BR LFE"), 48000)
    content = path.read_bytes()
    # Core Audio's layout MPEG_5_1_D.
    layout = b"chan" + struct.pack(">QIII", 12, 124 << 16 | 6, 0, 0)
    path.write_bytes(content[:52] + layout + content[52:])
    result = read(path)
    assert speakers(result.samples) == "FL FR FC LFE BL BR"
    assert result.source.extras == {"channel_mask": 0x3F}


def caf_with(layout, samples, path):
    soundfile.write(path, samples, 48000)
    content = path.read_bytes()
    path.write_bytes(
        content[:52] + b"chan" + struct.pack(">Q", len(layout)) + layout + content[52:]
    )
    return path


def described(*labels):
    return struct.pack(">III", 0, 0, len(labels)) + b"".join(
        struct.pack(">I16x", n) for n in labels
    )


@pytest.mark.parametrize(
    ("layout", "stored", "extras", "written"),
    [
        (described(3, 1, 2, 4), "FC FL FR LFE", {"channel_mask": 0xF}, (1 << 16, 0xF)),
        (
            struct.pack(">III", 1 << 16, 0xF, 0),
            "FL FR FC LFE",
            {"channel_mask": 0xF},
            (1 << 16, 0xF),
        ),
        (
            struct.pack(">I8x", 107 << 16 | 4),
            "FL FR FC LFE",
            {"ambisonic": True},
            (107 << 16 | 4, 0),
        ),
    ],
)
def test_a_cafs_layout_comes_back(layout, stored, extras, written, tmp_path, read, write):
    result = read(caf_with(layout, tones(stored), tmp_path / "a.caf"))
    assert (speakers(result.samples), result.source.extras) == ("FL FR FC LFE", extras)
    assert write(back := tmp_path / "b.caf", result.source, result.samples) == result.warnings == []
    assert b"chan" + struct.pack(">QIII", 12, *written, 0) in back.read_bytes()
    assert speakers(soundfile.read(back)[0]) == "FL FR FC LFE"
    assert read(back).source == result.source


@pytest.mark.parametrize(
    ("layout", "is_lost"),
    [
        (described(200, 201), True),
        (struct.pack(">I8x", 104 << 16 | 2), True),
        (described(1, 2), False),
        (struct.pack(">I8x", 101 << 16 | 2), False),
    ],
    ids=["ambisonic labels", "mid and side", "left and right", "stereo"],
)
def test_a_layout_with_no_mask_is_named(layout, is_lost, tmp_path, read):
    result = read(caf_with(layout, tones("FL FR"), tmp_path / "a.caf"))
    assert result.source.extras == {}
    assert ["speaker layout" in line for line in result.warnings] == [True] * is_lost
