import math

import pytest

from plccodec.dsp.grid import MAX_SIZE, Grid
from plccodec.errors import OptionError, PlcWarning

EXPECTED = Grid((100.0, -250.5, 1200.0), (0.0, 1.5, 20.0))
TITLED = "frequency (Hz),damping (1/s)\n100,0\n-250.5,1.5\n1200,20\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "grid.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Grid.parse(str(path))

    return read


def test_a_range_includes_both_ends():
    assert Grid.parse("-1k : 2kHz : 4") == Grid.of([-1000, 0, 1000, 2000])
    assert Grid.parse("440:440:1") == Grid.of([440])
    assert Grid.parse("0.1:0.7:7").is_uniform
    assert not Grid.of([0, 1, 3]).is_uniform
    assert not Grid.of([0, 1, 2], 0.5).is_uniform


def test_exponents_are_the_papers_z_times_tau():
    assert Grid.from_exponents([-1.5 + 4421j]).exponents(2000) == pytest.approx([-75e-5 + 2.2105j])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("0:100:0", "empty"),
        ("0:100:-3", "empty"),
        ("0:inf:5", "not finite"),
        ("nan:1:5", "not finite"),
        (f"0:1:{MAX_SIZE + 1}", "too large"),
        ("0:1:1000000000000", "too large"),
        ("5:5:3", "starts and stops"),
        ("low:high:3", "'low'"),
        ("0:100", "START:STOP:N"),
        ("0:100:2.5", "START:STOP:N"),
    ],
)
def test_a_bad_range_is_refused_by_name(text, cause):
    with pytest.raises(OptionError, match=cause):
        Grid.parse(text)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "empty"),
        (([1], -0.1), "growing"),
        (([math.nan],), "not finite"),
        (([1], math.inf), "not finite"),
        (([1, 2], [0]), "one for each"),
    ],
)
def test_bad_components_are_refused_by_name(arguments, cause):
    with pytest.raises(OptionError, match=cause):
        Grid.of(*arguments)


@pytest.mark.parametrize(
    "content",
    [
        TITLED,
        TITLED.replace("\n", "\r"),
        TITLED.replace(",", "\t").encode("utf-16"),
        TITLED.encode("utf-16-le"),
        TITLED.encode("utf-8-sig"),
        "# my tones\n100\n\n-250.5  1.5  # left\n1.2 kHz 20",
        "100\n−250.5, 1.5\n1.2e3, 20\n",
        "100;\n-250,5;1,5\n1.200,0;20\n;\n",
        "100 0\n-250,5 1,5\n1200 20\n",
        '"100","0"\n"-250,5","1.5"\n"1,200.0","20"\n',
        "sep=;\nMessung\n\nFrequenz;Dämpfung\n100;0\n-250,5;1,5\n1 200;20\n".encode("cp1252"),
        "name,damping,frequency (kHz)\nhum,0,0.1\nleft,1.5,-0.2505\ntop,20,1.2\n",
        ",100,0\n,-250.5,1.5\n,1200,20\n",
    ],
)
@pytest.mark.filterwarnings("error")
def test_files_are_read_as_people_save_them(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("frequency\n", "empty"),
        ("100,-1\n", "growing"),
        ("100\ninf\n", "line 2: the grid is not finite"),
        ("100\n1e999\n", "not finite"),
        ("100\nabc\n", "line 2: 'abc' is not a number"),
        ("100 200 300\n", "more values than columns"),
        ("1,200\n", "one number or two"),
        ("100\n250,5\n", "one number or two"),
        ("#DIV/0!,0\n100,0\n", "line 1: '#DIV/0!' is not a number"),
        ("100\t#N/A\n", "not a number"),
        ("250,5;0\n1.200;3\n", "line 2: the point in '1.200' is ambiguous"),
        ("1,200;3\n", "ambiguous"),
        ("frequency (rad/s)\n10\n", "radians"),
        (b"PK\3\4\0\0\0", "not text"),
    ],
)
def test_a_bad_file_is_refused_by_name(read, content, cause):
    with pytest.raises(OptionError, match=rf"grid\.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "grid", "words"),
    [
        ("about 440.5\n880\n", Grid.of([880]), "skipped line 1 .'about 440.5'."),
        ("about 440 Hz\n880\n", Grid.of([880]), "skipped line 1"),
        ("440,5\n880,25\n", Grid.of([440, 880], [5, 25]), "'440,5' for 440 Hz with a damping of 5"),
    ],
)
def test_what_was_skipped_or_assumed_is_said(read, content, grid, words):
    with pytest.warns(PlcWarning, match=words):
        assert read(content) == grid
