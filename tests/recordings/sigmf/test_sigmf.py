import gzip
import hashlib
import io
import json
import tarfile

import numpy as np
import pytest
import sigmf

from plccodec.errors import OutputError, RecordingError
from plccodec.recordings import create_recording, default_suffix, excerpt
from plccodec.source import Source

START, COUNT = "core:sample_start", "core:sample_count"
SAMPLES = bytes([64, 128, 0, 32])
VALUES = [0.5, -1, 0, 0.25]
CAPTURES = [
    {START: 0, "core:frequency": 1e8, "core:datetime": "2024-01-01T00:00:00.123456789Z"},
    {START: 50, "core:frequency": 2e8, "core:global_index": 1000},
]
ANNOTATIONS = [
    {START: 0, COUNT: 10, "core:label": "early"},
    {START: 20, "core:label": "to the end of its capture"},
    {START: 40, COUNT: 50, "acme:power": [1, {"a": None}]},
]


def metadata(datatype="ri8", captures=(), annotations=(), **fields):
    fields = {f"core:{key}": value for key, value in fields.items()}
    head = {"core:datatype": datatype, "core:version": "1.0.0", **fields}
    return json.dumps({"global": head, "captures": captures, "annotations": annotations}).encode()


def archive(members):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname = tarfile.SYMTYPE, content
                tar.addfile(member)
            else:
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    return file.getvalue()


@pytest.fixture
def pair(save):
    def pair(meta, samples=SAMPLES):
        save("a.b.sigmf-data", samples)
        return save("a.b.sigmf-meta", meta)

    return pair


@pytest.mark.parametrize("domain", "rc")
@pytest.mark.parametrize(
    "name",
    ["i8", "u8"]
    + [
        f"{name}_{end}"
        for name in ("f32", "f64", "i32", "i16", "u32", "u16")
        for end in ("le", "be")
    ],
)
def test_every_datatype(domain, name, pair, read, write, tmp_path):
    bits = int(name[1:3])
    dtype = f"{'>' if name.endswith('be') else '<'}{name[0]}{bits // 8}"
    stored = (np.array(VALUES) + (name[0] == "u")) * (1 if name[0] == "f" else 2 ** (bits - 1))
    content = stored.astype(dtype).tobytes()
    result = read(pair(metadata(domain + name, num_channels=2), content))
    assert result.samples.view(np.float32).ravel().tolist() == VALUES
    assert result.samples.shape == (2 if domain == "r" else 1, 2)
    write(tmp_path / "back.sigmf-meta", result.source, result.samples)
    assert (tmp_path / "back.sigmf-data").read_bytes() == content
    assert f'"{domain}{name}"' in (tmp_path / "back.sigmf-meta").read_text()


def test_either_file_names_a_plain_pair(pair, read):
    meta = pair(metadata(captures=[{START: 0, "core:frequency": 5}], sample_rate=12000.5))
    data = meta.with_suffix(".sigmf-data")
    for result in (read(meta), read(data)):
        assert result.source == Source(12000.5, 1, False, 4, "sigmf", "i8", 5)
        assert result.paths == (data, meta)


def test_upper_case_suffixes(save, read):
    save("A.SIGMF-META", metadata())
    assert read(save("A.SIGMF-DATA", SAMPLES)).values == VALUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_metadata_saved_on_windows(encoding, pair, read):
    text = metadata(author="Zoë").decode().replace("\\u00eb", "ë")
    assert read(pair(text.encode(encoding))).source.tags == {"author": "Zoë"}


def test_numbers_written_as_text(pair, read):
    notes = [{START: "2", COUNT: 1.0, "core:freq_lower_edge": "-5e3"}]
    source = read(pair(metadata(annotations=notes, sample_rate="2.4e6"))).source
    assert source.rate == 2.4e6
    assert source.extras == {"annotations": [{START: 2, COUNT: 1, "core:freq_lower_edge": -5000}]}


def test_a_foreign_dataset(save, read, write, tmp_path):
    save("capture.bin", b"HEAD" + SAMPLES[:3] + b"HH" + SAMPLES[3:] + b"END")
    captures = [{START: 0, "core:header_bytes": 4}, {START: 3, "core:header_bytes": 2}]
    meta = metadata(captures=captures, dataset="capture.bin", trailing_bytes=3)
    result = read(save("a.sigmf-meta", meta))
    assert (result.values, result.source.length) == (VALUES, 4)
    write(tmp_path / "back.sigmf-data", result.source, result.samples)
    back = (tmp_path / "back.sigmf-meta").read_text()
    assert "dataset" not in back and "_bytes" not in back


@pytest.mark.parametrize("dataset", ["../outside", "{}/outside", "link", "a\0b"])
def test_a_dataset_stays_in_its_folder(dataset, tmp_path, save, read):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/link").symlink_to(save("outside", SAMPLES))
    with pytest.raises(RecordingError, match="same folder"):
        read(save("inner/a.sigmf-meta", metadata(dataset=dataset.format(tmp_path))))


@pytest.mark.parametrize("suffix", ["sigmf-meta", "sigmf"])
def test_metadata_comes_back_valid(suffix, pair, read, write, tmp_path):
    extensions = [{"name": "acme", "version": "1.0.0", "optional": True}]
    meta = metadata("ci8", CAPTURES, ANNOTATIONS, sha512="0" * 128, hw="x", extensions=extensions)
    first = read(pair(meta, bytes(200)))
    assert write(tmp_path / f"back.{suffix}", first.source, first.samples) == []
    assert b"sha512" not in (tmp_path / f"back.{suffix}").read_bytes()
    back = sigmf.sigmffile.fromfile(str(tmp_path / f"back.{suffix}"))
    back.validate()
    assert (back.get_captures(), back.get_annotations()) == (CAPTURES, ANNOTATIONS)
    assert (back.get_global_field("core:hw"), back.sample_count) == ("x", 100)


def test_invalid_fields_are_left_out(tmp_path, write):
    extras = {
        "global": {"core:hw": 5, "core:dataset": "/x"},
        "annotations": [{START: 1, COUNT: -1}, 7],
    }
    source = Source(extras=extras, tags={"site": "roof"})
    assert len(write(tmp_path / "a.sigmf-meta", source, VALUES)) == 2
    back = sigmf.sigmffile.fromfile(str(tmp_path / "a.sigmf-meta"))
    back.validate()
    assert back.get_annotations() == [{START: 1}]


def test_archives(load, save, read):
    content = archive(
        {"a/._a.sigmf-meta": b"x", "a/a.sigmf-data": SAMPLES, "a/a.sigmf-meta": metadata()}
    )
    assert load(content).values == read(save("a.sigmf.gz", gzip.compress(content))).values == VALUES
    assert default_suffix(read(save("a.sigmf", content)).source) == ".sigmf"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (archive({"a.sigmf-meta": metadata(), "a.sigmf-data": "../outside"}), "no data file"),
        (archive({"a.sigmf-meta": metadata(dataset="../x"), "../x": SAMPLES}), "no data file"),
        (archive({"a.sigmf-meta": metadata(), "b.sigmf-meta": metadata()}), "2 SigMF recordings"),
        (archive({"a.sigmf-meta": metadata(), "a.sigmf-data": bytes(9000)})[:3000], "cut short"),
    ],
    ids=["link", "dataset", "two", "cut"],
)
def test_bad_archives(content, cause, load):
    with pytest.raises(RecordingError, match=cause):
        load(content)


@pytest.mark.parametrize(
    ("meta", "cause"),
    [
        (b"{", "not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b"[]", "global"),
        (metadata("cf16_le"), "core:datatype"),
        (metadata(num_channels=10**9), "channels"),
        (metadata(sample_rate="fast"), "core:sample_rate"),
        (metadata(trailing_bytes=-1), "core:trailing_bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_metadata(meta, cause, pair, read):
    with pytest.raises(RecordingError, match=f"sigmf-meta: .*{cause}"):
        read(pair(meta))


def test_half_a_pair(save, read):
    with pytest.raises(RecordingError, match=r"a\.sigmf-meta is missing"):
        read(save("a.sigmf-data", SAMPLES))
    with pytest.raises(RecordingError, match=r"b\.sigmf-data is missing"):
        read(save("b.sigmf-meta", metadata()))


def test_a_pair_appears_whole_or_not_at_all(tmp_path, save):
    with pytest.raises(KeyboardInterrupt), create_recording(tmp_path / "a.sigmf-data", Source()):
        raise KeyboardInterrupt
    with pytest.raises(OutputError), create_recording(tmp_path / "a.sigmf-data", Source()):
        save("a.sigmf-meta", b"theirs")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"theirs"]


def test_an_excerpt_moves_and_cuts_everything(pair, read):
    source = read(pair(metadata("ri8", CAPTURES, ANNOTATIONS, sample_rate=10), bytes(100))).source
    part = excerpt(source, 30, 30)
    assert (part.length, part.frequency, part.start_time) == (
        30,
        1e8,
        "2024-01-01T00:00:03.123456Z",
    )
    assert part.extras["captures"] == [
        {START: 0, "core:global_index": 30},
        {**CAPTURES[1], START: 20},
    ]
    assert [(item[START], item.get(COUNT)) for item in part.extras["annotations"]] == [
        (0, None),
        (10, 20),
    ]
    late = excerpt(source, 60, 999)
    assert (late.length, late.frequency) == (40, 2e8)
    assert late.extras["captures"] == [{START: 0, "core:global_index": 1010}]
    assert [(item[START], item[COUNT]) for item in late.extras["annotations"]] == [(0, 30)]
    assert excerpt(source, 0, None) == source


def test_an_excerpt_with_no_rate_has_no_time():
    assert excerpt(Source(start_time="2024-01-01T00:00:00Z"), 5, None) == Source()


@pytest.mark.parametrize("number", [None, float("nan"), float("inf")])
def test_a_null_or_non_finite_number_is_unknown(number, pair, read):
    captures = [{START: 0, "core:frequency": number}]
    result = read(pair(metadata(captures=captures, sample_rate=number)))
    assert (result.source.rate, result.source.frequency) == (None, None)
    assert result.samples.ravel().tolist() == VALUES


@pytest.mark.parametrize(
    ("second", "time", "frequency"),
    [
        ({"core:global_index": 610}, "2024-01-01T00:01:01.500000Z", None),
        ({"core:frequency": 7}, "2024-01-01T00:00:01.500000Z", 7),
        (
            {"core:datetime": "2025-01-01T00:00:00Z", "core:global_index": 610},
            "2025-01-01T00:00:00.500000Z",
            None,
        ),
        ({"core:global_index": 3}, None, None),
    ],
)
def test_a_capture_holds_for_itself_and_a_jump_is_lost_time(second, time, frequency, pair, read):
    first = {START: 0, "core:frequency": 1e8, "core:datetime": "2024-01-01T00:00:00Z"}
    meta = metadata(captures=[first, {START: 10, **second}], sample_rate=10)
    part = excerpt(read(pair(meta, bytes(20))).source, 15, None)
    assert (part.start_time, part.frequency) == (time, frequency)


@pytest.mark.parametrize("suffix", ["sigmf-meta", "wav"])
def test_a_leap_second_is_kept(suffix, pair, read, write, tmp_path):
    leap = "2016-12-31T23:59:60.250000Z"
    first = read(pair(metadata(captures=[{START: 0, "core:datetime": leap}], sample_rate=2)))
    assert write(tmp_path / f"back.{suffix}", first.source, first.samples) == []
    assert read(tmp_path / f"back.{suffix}").source.start_time == leap
    assert excerpt(first.source, 1, None).start_time == "2016-12-31T23:59:60.750000Z"
    assert excerpt(first.source, 2, None).start_time == "2017-01-01T00:00:00.250000Z"


def test_the_hash_covers_the_whole_data_file(pair, read, load):
    content = b"HH" + SAMPLES + b"T"
    captures = [{START: 0, "core:header_bytes": 2}]
    digest = hashlib.sha512(content).hexdigest().upper()
    meta = metadata(captures=captures, trailing_bytes=1, sha512=digest)
    for data, count in ((content, 0), (content[:-1] + b"X", 1)):
        packed = archive({"a.sigmf-meta": meta, "a.sigmf-data": data})
        for result in (read(pair(meta, data)), load(packed), load(gzip.compress(packed))):
            assert result.values == VALUES
            assert ["core:sha512" in line for line in result.warnings] == [True] * count


def test_metadata_only_is_read_if_the_samples_are_there(pair, save, read):
    assert read(pair(metadata(metadata_only=True))).values == VALUES
    with pytest.raises(RecordingError, match="metadata_only"):
        read(save("alone.sigmf-meta", metadata(metadata_only=True)))


def test_an_archive_is_posix_tar(tmp_path, write, read):
    path = tmp_path / f"{'é' * 70}.sigmf"
    write(path, Source(), VALUES)
    assert path.read_bytes()[257:265] == b"ustar\x0000"
    assert read(path).values == VALUES


def test_a_compressed_half_of_a_pair(save, read):
    paths = save("a.sigmf-meta", metadata()), save("a.sigmf-data.gz", gzip.compress(SAMPLES))
    assert [read(path).values for path in paths] == [VALUES, VALUES]


def test_what_is_left_out_is_named(pair, read, load, write, tmp_path):
    first = read(pair(metadata("ri8", CAPTURES, ANNOTATIONS, hw="x", sample_rate=8000)))
    (warning,) = write(tmp_path / "a.wav", first.source, first.samples)
    assert all(word in warning for word in ("annotations", "captures", "core:hw"))
    packed = archive({"a.sigmf-meta": metadata(), "a.sigmf-data": SAMPLES, "notes.txt": b"x"})
    assert "notes.txt" in load(packed).warnings[0]


def test_an_oversized_tar_header_is_refused_unread(save, read):
    member = tarfile.TarInfo("long")
    member.type, member.size = tarfile.GNUTYPE_LONGNAME, 2**40
    with pytest.raises(RecordingError, match="damaged"):
        read(save("a.sigmf", member.tobuf(tarfile.GNU_FORMAT) + bytes(1024)))


def test_later_captures_are_respelt_as_sigmf_wants(pair, read, write, tmp_path):
    later = {START: 2, "core:global_index": "12", "core:datetime": "2024-01-01 05:30:00+05:30"}
    first = read(pair(metadata(captures=[{START: 0, "core:global_index": 0.0}, later])))
    assert write(tmp_path / "back.sigmf-meta", first.source, first.samples) == []
    captures = json.loads((tmp_path / "back.sigmf-meta").read_text())["captures"]
    assert captures[1] == {
        START: 2,
        "core:global_index": 12,
        "core:datetime": "2024-01-01T00:00:00Z",
    }


@pytest.mark.parametrize("start", [0, 1000])
def test_a_capture_stays_on_either_side_of_the_offset(start, save, read, write, tmp_path):
    fields = {"core:datatype": "cu8", "core:version": "1.2.0", "core:offset": 1000}
    captures = [{"core:sample_start": start, "core:frequency": 1e8}]
    save("a.sigmf-data", bytes(8))
    first = read(
        save("a.sigmf-meta", json.dumps({"global": fields, "captures": captures}).encode())
    )
    assert write(tmp_path / "b.sigmf-meta", first.source, first.samples) == []
    back = json.loads((tmp_path / "b.sigmf-meta").read_text())
    assert (back["global"], back["captures"]) == (fields, captures)


@pytest.mark.parametrize("later", [1e8, 2e8])
def test_a_retuning_stays_without_the_metadata(later, pair, read):
    captures = [{**CAPTURES[0], START: 10}, {**CAPTURES[1], START: 12, "core:frequency": later}]
    source = read(pair(metadata(captures=captures, offset=10)), metadata=False).source
    kept = {"captures": [{START: 0}, {START: 2, "core:frequency": 2e8}]} if later == 2e8 else {}
    assert (source.frequency, source.extras) == (1e8, kept)


def test_a_pairs_samples_come_from_the_stream_that_is_given(pair, pipe, read):
    data = pair(metadata()).with_suffix(".sigmf-data")
    assert read(data, stream=pipe(SAMPLES[::-1])).values == VALUES[::-1]
