import io
import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from unittest import mock

import numpy as np
import pytest

import plccodec
from plccodec import Encoder, FastOptions, PaperOptions, PlcError, PlcWarning, Source

RATE, LENGTH = 2000, 30_000
# A short delay makes many segments, and the header repeats every 10,000 samples.
CODINGS = {
    "signs": {"delay": 1},
    "bands": {"engine": FastOptions(bits=3), "delay": 1, "fallback": True},
    "listening": {"engine": FastOptions(tune="listening", bits=2), "delay": 1, "protect": 0},
    "lossless": {"engine": FastOptions(lossless=True), "delay": 0.5, "protect": 0},
    "floats": {"engine": FastOptions(lossless=True), "delay": 1},
    "paper": {"engine": PaperOptions(grid=plccodec.Grid.uniform(0, 900, 8))},
}
FAULTS = {
    "none": lambda data, seed: data,
    "flips": lambda data, seed: plccodec.corrupt(data, 3e-5, seed=seed),
    "bursts": lambda data, seed: plccodec.corrupt(data, 0.05, seed=seed, burst=1500),
    "drops": lambda data, seed: plccodec.corrupt(data, 0, seed=seed, drop=0.1, drop_length=300),
    "slips": lambda data, seed: plccodec.corrupt(data, 0, seed=seed, slip=3e-5),
    "no end": lambda data, seed: data[: len(data) * (6 + seed) // 10],
    "no start": lambda data, seed: data[len(data) * (1 + seed) // 10 :],
}


@pytest.fixture(scope="module")
def coded(music):
    @cache
    def make(name, is_live=False):
        samples = music(LENGTH, seed=len(name))
        samples = np.rint(samples * 2**14).astype(np.int16) if name == "lossless" else samples
        kind = "i16" if name == "lossless" else "f32"
        source = Source(RATE, length=None if is_live else LENGTH, sample_format=kind)
        with (
            mock.patch("plccodec.engines.paper.options._SEGMENT_VALUES", 2000),
            Encoder(source, **CODINGS[name], threads=1, warn=lambda _: None) as encoder,
        ):
            return encoder.write(samples) + encoder.finish()

    return make


@pytest.fixture(scope="module")
def stereo(music):
    data = plccodec.encode(music(40_000, 2, True), engine=FastOptions(bits=2), frequency=1e8)
    return data, plccodec.decode(data).samples


class Counting(io.BytesIO):
    count = 0

    def read(self, size=-1):
        data = super().read(min(size, 512))
        self.count += len(data)
        return data

    read1 = read


@pytest.mark.filterwarnings("ignore::plccodec.PlcWarning")
@pytest.mark.parametrize("name", CODINGS)
@pytest.mark.parametrize("seed", range(int(os.environ.get("PLC_SEEDS", 4))))
def test_any_slice_is_that_of_decode(coded, name, seed):
    random = np.random.default_rng([seed, *name.encode()])
    data, ec = b"", random.random() < 0.5
    for each in (name, *random.choice(list(CODINGS), random.integers(3))):
        fault = FAULTS[random.choice(list(FAULTS))]
        data += fault(coded(str(each), random.random() < 0.5), int(random.integers(4)))
    whole = plccodec.decode(data, ec=ec, threads=1)
    array = plccodec.open(data, ec=ec, threads=1 + seed % 2)
    assert (array.shape, array.dtype) == (whole.samples.shape, whole.samples.dtype)
    for start in random.integers(0, len(array), 5):
        part = slice(start, start + random.integers(1, 4000), random.choice([1, 1, 7]))
        assert np.array_equal(array[part], whole.samples[part])


@pytest.mark.parametrize(
    "key",
    [
        5, -1, np.int64(17_000), (), ..., (..., 1), (3, 1), (..., 7, 0), (None, slice(9, 99)),
        slice(None), slice(-500, None), slice(50, 10), slice(10**9, None), slice(None, None, -1),
        slice(30_000, 100, -777), (slice(0, None, 39_000), 0), [], [39_999, 0, -3, 0],
        ([[1, 2], [30_000, 4]], [0, 1]), np.arange(40_000) % 9000 == 1, np.ones((40_000, 2), bool),
        (slice(5, 9), [True, False]), True,
    ],
    ids=lambda key: str(key)[:30],
)  # fmt: skip
def test_it_takes_any_index_that_numpy_does(stereo, key):
    data, samples = stereo
    got = plccodec.open(data)[key]
    assert type(got) is type(samples[key]) and np.array_equal(got, samples[key])


@pytest.mark.parametrize("key", [40_000, -40_001, 1.5, "a", [40_000], [True], (0, 2), (0, 0, 0)])
def test_a_bad_index_is_an_index_error(stereo, key):
    with pytest.raises(IndexError):
        plccodec.open(stereo[0])[key]


def test_it_is_an_array_that_cannot_be_written(stereo, tmp_path):
    (tmp_path / "a.plc").write_bytes(stereo[0])
    with plccodec.open(tmp_path / "a.plc") as array:
        assert np.array_equal(np.asarray(array), stereo[1])
        assert (array.source.frequency, array.source.length) == (1e8, len(array))
        array[:10][:] = 0
        assert np.array_equal(array[:10], stereo[1][:10])
        with pytest.raises(TypeError):
            array[0] = 0
    with pytest.raises(PlcError, match="closed"):
        array[0]


def test_damage_is_warned_of_only_in_the_slices_that_have_it(coded):
    data = bytearray(coded("lossless"))
    data[len(data) // 2] ^= 1
    ((start, end),) = plccodec.decode(data).report.damage
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        array = plccodec.open(data)
        assert array[: start - 2000].any() and array.report.is_exact
        assert array[end:].any()
    for _ in range(2):
        with pytest.warns(PlcWarning, match=f"damaged at {start / RATE:.3f}-"):
            array[start - 5 : start + 5]
    assert array.report.damage == [(start, end)]


def test_a_file_that_is_cut_short_is_warned_of_at_once(coded):
    with pytest.warns(PlcWarning, match="cut short"):
        assert not plccodec.open(coded("signs", True)[:-500]).report.is_exact


@pytest.mark.filterwarnings("ignore::plccodec.PlcWarning")
@pytest.mark.parametrize(("copies", "cut"), [(1, 0), (1, 300), (3, 0)])
def test_a_slice_reads_little_of_the_file(music, copies, cut):
    samples = np.rint(music(200_000) * 2**14).astype(np.int16)
    with Encoder(Source(500, sample_format="i16"), **CODINGS["lossless"] | {"delay": 2}) as encoder:
        data = (encoder.write(samples) + encoder.finish()) * copies
    stream = Counting(data[: len(data) - cut])
    array, stream.count = plccodec.open(stream), 0
    start = 200_000 * copies - 30_000
    assert np.array_equal(array[start : start + 100] * 2**15, samples[170_000:170_100])
    assert stream.count < len(data) / copies / 4


@pytest.mark.filterwarnings("ignore::plccodec.PlcWarning")
@pytest.mark.parametrize(
    ("cut", "is_live", "tenths", "late"),
    [("bands", True, 9, "listening"), ("floats", False, 7, "signs")],
)
def test_a_recording_joined_late_is_found_behind_one_cut_short(coded, cut, is_live, tenths, late):
    first, second = coded(cut, is_live), coded(late, True)
    data = first[: len(first) * tenths // 10] + second[len(second) * (1 if is_live else 2) // 10 :]
    assert np.array_equal(plccodec.open(data)[-50:], plccodec.decode(data).samples[-50:])


def test_a_header_out_of_place_does_not_mislead_a_slice(coded):
    data = coded("lossless")
    third, half = len(data) // 3, len(data) // 2
    data = data[:half] + data[third - 900 : third + 300] + data[half:]
    with pytest.warns(PlcWarning):
        array, samples = plccodec.open(data), plccodec.decode(data).samples
        assert np.array_equal(array[14_000:14_100], samples[14_000:14_100])


def test_threads_share_a_stream_and_a_pipe_is_kept(coded):
    samples = plccodec.decode(coded("signs")).samples
    reading, writing = os.pipe()
    os.write(writing, coded("signs"))
    os.close(writing)
    with (
        os.fdopen(reading, "rb") as pipe,
        plccodec.open(pipe) as array,
        ThreadPoolExecutor(4) as pool,
    ):
        parts = pool.map(lambda at: array[at : at + 1500], range(0, LENGTH, 1500))
        assert np.array_equal(np.concatenate(list(parts)), samples)
        with pytest.raises(TypeError, match="path"):
            pickle.dumps(array)


def test_a_pickle_holds_the_path_and_the_options(coded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.plc").write_bytes(coded("signs"))
    pickled = pickle.dumps(plccodec.open("a.plc", refine=False))
    monkeypatch.chdir("/")
    assert len(pickled) < 1000
    wanted = plccodec.decode(coded("signs"), refine=False).samples
    assert np.array_equal(pickle.loads(pickled)[100:], wanted[100:])


def test_a_file_that_changes_is_an_error(coded, tmp_path):
    (tmp_path / "a.plc").write_bytes(coded("signs", True))
    array = plccodec.open(tmp_path / "a.plc")
    (tmp_path / "a.plc").write_bytes(coded("signs", True)[:1500])
    with pytest.raises(PlcError, match=r"a\.plc: the file has changed"):
        array[-10:]


def test_another_recording_in_its_place_is_an_error_but_a_file_may_grow(tmp_path):
    path, tone = tmp_path / "a.plc", np.sin(0.1 * np.arange(9000))
    path.write_bytes(data := plccodec.encode(tone, 8000))
    grown, replaced = plccodec.open(path), plccodec.open(path)
    pickled = pickle.dumps(replaced)
    path.write_bytes(data + data)
    assert np.array_equal(grown[:], plccodec.decode(data).samples)
    path.write_bytes(plccodec.encode(-tone, 8000))
    for array in (replaced, pickle.loads(pickled)):
        with pytest.raises(PlcError, match="the file has changed"):
            array[100:200]


def test_a_forked_process_is_refused_only_a_position_that_it_would_share(
    stereo, tmp_path, monkeypatch
):
    (path := tmp_path / "a.plc").write_bytes(stereo[0])
    with path.open("rb") as stream:
        shared, *own = map(plccodec.open, (stream, path, stereo[0]))
        monkeypatch.setattr(os, "getpid", lambda: -1)
        assert all(np.array_equal(array[:9], stereo[1][:9]) for array in own)
        with pytest.raises(PlcError, match="open it by its path"):
            shared[:9]


def test_dask_takes_it(stereo, tmp_path):
    dask_array = pytest.importorskip("dask.array")
    (tmp_path / "a.plc").write_bytes(stereo[0])
    for chunks in ("auto", (7000, 1)):
        lazy = dask_array.from_array(plccodec.open(tmp_path / "a.plc"), chunks=chunks)
        assert np.array_equal(lazy.compute(), stereo[1])


def test_importing_all_leaves_the_builtin_alone():
    names = {}
    exec("from plccodec import *", names)
    assert "open" not in names and "decode" in names


def test_two_files_of_version_1_are_two_recordings(root):
    files = sorted((root / "formats/conformance/usual").glob("*.plc"))
    one = next(each for each in files if plccodec.read_header(each).opening.version == 1)
    samples, data = plccodec.decode(one).samples, 2 * one.read_bytes()
    assert len(plccodec.read_header(data).following) == 1
    assert np.array_equal(plccodec.open(data)[len(samples) + 5 :], samples[5:])
