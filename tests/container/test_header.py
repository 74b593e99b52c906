import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plccodec
from plccodec import FormatError, Source
from plccodec.container import blocks, header
from plccodec.container.header import MAGIC, Header, pack_header, seal_header, unpack_header
from plccodec.packing import Fields, counted, varint

SOURCE = Source(
    rate=1e6 / 3,
    channels=3,
    is_complex=True,
    length=2**40,
    kind="sigmf",
    sample_format="i16",
    frequency=433.92e6,
    start_time="2024-01-01T12:00:00Z",
    tags={"naïve": "☃ \x1b[31m"},
    extras={"annotations": [{"core:sample_start": 5}]},
)


def fields(engine=1, level=0, flags=0, channels=1, rate=8e3, length=0, notes=b""):
    settings = plccodec.FastOptions().build(Source()).pack()
    fixed = struct.pack(">BBBHdQ", engine, level, flags, channels, rate, length)
    return fixed + b"".join(map(counted, (b"wav", b"f32", settings, notes)))


def deflated(text):
    return zlib.compress(text)[2:-4]


@pytest.mark.parametrize("source", [Source(), SOURCE])
def test_a_header_survives_one_flip_in_ten(source):
    original = Header(1, b"settings", 4, source)
    data, opening = pack_header(original)
    for seed in range(50):
        found = unpack_header(plccodec.corrupt(data, 0.1, seed=seed))
        assert (found.header, found.size, found.seed) == (original, len(data), opening.seed)


def test_later_fields_and_notes_are_passed_over():
    data = seal_header(fields(notes=deflated(b'{"later":1,"frequency":7}')) + b"later")
    assert plccodec.read_header(data).source == Source(8e3, length=0, frequency=7.0)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"RIFF" + bytes(500), "not a .plc"),
        (b"\x89PNG\r\n\x1a\n" + bytes(500), "not a .plc"),
        (MAGIC[:5], "cut short"),
        (seal_header(fields())[:120], "cut short"),
        (MAGIC + bytes(500), "beyond repair"),
        (seal_header(fields())[:92] + b"\x33" * 500, "beyond repair"),
        (seal_header(fields(), version=2), "version 2.*newer"),
        (seal_header(fields(engine=9)), "engine 9.*newer"),
        (seal_header(fields(level=8)), "level 8.*newer"),
        (seal_header(fields(flags=2)), "flags.*newer"),
        (seal_header(fields(channels=0)), "0 channels"),
        (seal_header(fields(channels=5000)), "5000 channels"),
        (seal_header(fields(channels=1000)), "segment length.*limit"),
        (seal_header(fields(rate=np.nan)), "rate"),
        (seal_header(fields(length=2**60)), "length"),
        (seal_header(fields()[:25]), "cut short"),
        (seal_header(fields(notes=b"junk")), "metadata"),
        (seal_header(fields(notes=deflated(b"[]"))), "metadata"),
        (seal_header(fields(notes=deflated(b"[" * 10**6))), "metadata"),
        (seal_header(fields(notes=deflated(b'{"tags":7}'))), "tags"),
        (seal_header(fields(notes=deflated(b'{"tags":{"a":[]}}'))), "tags"),
        (seal_header(fields(notes=deflated(b'{"frequency":NaN}'))), "frequency"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_header_is_refused_by_cause(data, cause):
    with pytest.raises(FormatError, match=cause):
        plccodec.read_header(data)


def test_metadata_is_not_inflated_past_its_limit(monkeypatch):
    monkeypatch.setattr(header, "MAX_NOTES", 1000)
    with pytest.raises(FormatError, match="limit"):
        plccodec.read_header(seal_header(fields(notes=deflated(b" " * 2000 + b"{}"))))


@given(st.integers(0, 2**62))
def test_varints(value):
    assert Fields(varint(value), "test").varint("it", value) == value
    with pytest.raises(FormatError, match="limit"):
        Fields(varint(value + 1), "test").varint("it", value)


@given(st.integers(0, 40_000) | st.integers(8180, 8200), st.integers(0, 7))
def test_a_bodys_size_tells_its_datas(size, level):
    body = blocks.seal(bytes(size), level)
    assert blocks.body_size(size, level) == len(body)
    assert blocks.data_size(len(body), level) == size
