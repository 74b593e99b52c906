import random
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plccodec
from plccodec import FormatError, Source
from plccodec.container import blocks, notes
from plccodec.container.blocks import Protection
from plccodec.container.frames import Head, Kind, pack_frame
from plccodec.container.header import EngineField, Header, pack_header, unpack_header
from plccodec.container.prelude import pack_prelude
from plccodec.container.version1 import seal_header
from plccodec.support.magic import MAGIC
from plccodec.support.packing import Fields, counted, varint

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
SETTINGS = plccodec.FastOptions().build(Source()).pack()
BULKY = replace(SOURCE, extras={"chunk": random.Random(0).randbytes(400).hex(), "mask": 3})


def fields(engine=1, strength=0, flags=0, channels=1, rate=8e3, length=0, notes=b""):
    """A header of version 1."""
    fixed = struct.pack(">BBBHdQ", engine, strength, flags, channels, rate, length)
    return fixed + b"".join(map(counted, (b"wav", b"f32", SETTINGS, notes)))


def deflated(text):
    return zlib.compress(text)[2:-4]


def headed(data):
    """The start of a file of the current version, with these bytes as its header."""
    head = Head(Kind.HEADER, Protection(7, is_lean=True), 0, len(data))
    return pack_prelude() + pack_frame(head, data, zlib.crc32(data) & 0xFFFF, 0)[0]


@pytest.mark.parametrize("fallback", [None, EngineField(300, b"coarse")])
@pytest.mark.parametrize("source", [Source(), Source(kind="caf", frequency=0), SOURCE, BULKY])
def test_a_header_keeps_everything(source, fallback):
    header = Header(EngineField(1, b"settings"), Protection(4, True), source, fallback)
    opening = pack_header(header)
    assert unpack_header(opening.fields + b"later", opening.notes).header == header


def test_only_short_notes_repeat():
    opening = pack_header(Header(EngineField(1, b""), Protection(0), BULKY))
    found = unpack_header(opening.fields, b"another recording's notes")
    assert len(opening.fields) < 130 and found.notes is None
    assert found.header.source == replace(BULKY, tags={}, extras={"mask": 3})


def test_a_header_survives_one_flip_in_ten():
    source = replace(BULKY, length=0)
    data = plccodec.Encoder(source, protect=0).finish()
    for seed in range(30):
        assert plccodec.read_header(plccodec.corrupt(data, 0.1, seed=seed)).source == source


def test_later_fields_and_notes_are_passed_over():
    data = seal_header(fields(notes=deflated(b'{"later":1,"frequency":7}')) + b"later")
    assert plccodec.read_header(data).source == Source(8e3, length=0, frequency=7.0)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"RIFF" + bytes(500), "not a .plc"),
        (b"\x89PNG\r\n\x1a\n" + bytes(500), "not a .plc"),
        (b"\xff\xfe\xeb\0P\0L\0C\0" + bytes(500), "saved as text"),
        (MAGIC[:5], "cut short"),
        (seal_header(fields())[:120], "cut short"),
        (MAGIC + bytes(500), "beyond repair"),
        (seal_header(fields())[:92] + b"\x33" * 500, "beyond repair"),
        (headed(b"")[:120], "cut short"),
        (headed(b"")[:92] + b"\x33" * 500, "beyond repair"),
        (headed(b"\x00\x01\x00"), "cut short"),
        (headed(b"\x80" + bytes(20)), "flags.*newer"),
        (headed(bytes([0, 0, 0, 0, 0, 1, 1, 1, 0, 0])), "0 channels"),
        (headed(bytes([0, 1, 0, 2, 0, 1, 1, 1, 0, 0])), "rate of 0"),
        (headed(bytes([0, 1, 0, 0, 0, 1, 99, 1, 0, 0])), "name.*limit"),
        (headed(bytes([0, 1, 0, 0, 0, 1, 1, 99, 0, 0])), "engine 99.*newer"),
        (headed(bytes([0, 1, 0, 0, 0, 1, 1, 1, 0, 1, 7])), "metadata"),
        (seal_header(fields(), version=3), "version 3.*newer"),
        (seal_header(fields(engine=9)), "engine 9.*newer"),
        (seal_header(fields(strength=8)), "strength 8.*newer"),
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
    monkeypatch.setattr(notes, "MAX_NOTES", 1000)
    with pytest.raises(FormatError, match="limit"):
        plccodec.read_header(seal_header(fields(notes=deflated(b" " * 2000 + b"{}"))))


@given(st.integers(0, 2**62))
def test_varints(value):
    assert Fields(varint(value), "test").varint("it", value) == value
    with pytest.raises(FormatError, match="limit"):
        Fields(varint(value + 1), "test").varint("it", value)


@given(st.integers(0, 40_000) | st.integers(8180, 8200), st.integers(0, 7), st.booleans())
def test_a_bodys_size_tells_its_datas(size, strength, is_lean):
    protection = Protection(strength, is_lean)
    body = blocks.seal(bytes(size), 0, protection)
    assert blocks.body_size(size, protection) == len(body)
    assert blocks.data_size(len(body), protection) == size
