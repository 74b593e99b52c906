import pytest

from plccodec.recordings import default_suffix

SIDE = "center_frequency=433920000\r\nsample_rate=500000\r\nlatitude=10.5\r\n"


@pytest.fixture
def capture(save):
    def capture(side, names=("BBD_0001.C16", "BBD_0001.TXT")):
        save(names[1], side if isinstance(side, bytes) else side.encode())
        return save(names[0], bytes(8))

    return capture


@pytest.mark.parametrize(
    "side", [SIDE, SIDE.encode("utf-16"), SIDE.replace("=", " = ").replace("\r", "").title()]
)
@pytest.mark.parametrize("names", [("A.C16", "A.TXT"), ("a_1M.c8", "a_1M.txt")])
def test_the_side_file_is_read(side, names, capture, read):
    result = read(capture(side, names))
    source = result.source
    assert (source.rate, source.frequency, [*source.tags.values()]) == (5e5, 433.92e6, ["10.5"])
    assert [path.name for path in result.paths] == list(names)
    assert names[0].endswith(default_suffix(source))


def test_options_beat_it_and_bad_lines_are_named(capture, read):
    result = read(capture("center_frequency=high\nsample_rate=500000"), rate=1e6)
    assert (result.source.rate, result.source.frequency) == (1e6, None)
    assert "center_frequency=high" in result.warnings[0]
    assert "ignored" in read(capture("my notes")).warnings[0]


def test_the_side_file_comes_back_but_replaces_no_other(capture, read, write, save, tmp_path):
    first = read(capture(SIDE))
    for force in (False, True):
        assert write(tmp_path / "B.C16", first.source, first.samples, force=force) == []
    assert (tmp_path / "B.TXT").read_bytes() == SIDE.encode()
    notes = save("C.TXT", b"my notes")
    (warning,) = write(tmp_path / "C.C16", first.source, first.samples, force=True)
    assert "centre frequency" in warning and notes.read_bytes() == b"my notes"
