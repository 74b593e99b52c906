"""scripts/check_gnuradio.sh runs these."""

import gc
import os
import subprocess
import sys
import weakref

import numpy as np
import pytest

import plccodec
import plccodec.gnuradio
from plccodec import Encoder, FastOptions, PlcError, PlcWarning, Source

gr = pytest.importorskip("gnuradio.gr", reason="GNU Radio is not installed")
blocks, pmt = pytest.importorskip("gnuradio.blocks"), pytest.importorskip("pmt")

EXACT = {"engine": FastOptions(lossless=True), "protect": 0}
RATE, NEW_YEAR = 50_000, 1_704_067_200


def tag(offset, key, value):
    if key == "rx_time" and isinstance(value, tuple):
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    else:
        value = pmt.to_pmt(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def record(path, samples, tags=(), **options):
    is_complex, graph = np.iscomplexobj(samples), gr.top_block()
    shape = {"is_complex": is_complex, "channels": samples.shape[1]}
    sink = plccodec.gnuradio.sink(path, **shape, **EXACT | options)
    make = blocks.vector_source_c if is_complex else blocks.vector_source_f
    for port, column in enumerate(samples.T):
        graph.connect(make(column.tolist(), tags=[tag(*each) for each in tags]), (sink, port))
    graph.run()
    return sink


def replay(path, most=10**9, **options):
    """The samples, and the first port's tags."""
    source, graph = plccodec.gnuradio.source(path, **options), gr.top_block()
    is_complex = source.description.is_complex
    make = blocks.vector_sink_c if is_complex else blocks.vector_sink_f
    sinks = [make() for _ in range(source.description.channels)]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), blocks.head(8 if is_complex else 4, most), sink)
    graph.run()
    tags = {(t.offset, str(t.key), pmt.to_python(t.value)) for t in sinks[0].tags()}
    return np.array([sink.data() for sink in sinks]).T, tags


@pytest.mark.parametrize(("channels", "is_complex"), [(1, True), (2, False)])
def test_a_lossless_recording_replays_exactly(tmp_path, music, channels, is_complex):
    samples = music(250_000, channels, is_complex)
    tags = {(0, "rx_rate", RATE), (0, "rx_freq", 1e8), (0, "rx_time", (NEW_YEAR, 0.25))}
    record(tmp_path / "a.plc", samples, tags, threads=2)
    assert [each.name for each in tmp_path.iterdir()] == ["a.plc"]
    assert plccodec.read_header(tmp_path / "a.plc").source.start_time.startswith("2024-01-01T00")
    back, heard = replay(tmp_path / "a.plc", threads=2)
    assert np.array_equal(back, samples) and heard == tags


def test_a_new_frequency_or_a_gap_starts_another_recording(tmp_path, music):
    samples, start = music(30_000, 1, True), [(0, "rx_freq", 1e8), (0, "rx_time", (NEW_YEAR, 0))]
    idle = [(5000, "rx_time", (NEW_YEAR, 0.1)), (6000, "rx_freq", 1e8), (7000, "rx_rate", 9.0)]
    idle += [(8000, "rx_time", "noon"), (8001, "rx_freq", "high"), (8002, "burst", True)]
    changes = [(10_000, "rx_freq", 2e8), (20_000, "rx_time", (NEW_YEAR + 9, 0))]
    record(tmp_path / "a.plc", samples, start + idle + changes, rate=RATE)
    back, heard = replay(tmp_path / "a.plc")
    assert np.array_equal(back, samples)
    implied = [(10_000, "rx_time", (NEW_YEAR, 0.2)), (20_000, "rx_freq", 2e8)]
    rates = [(at, "rx_rate", RATE) for at in (0, 10_000, 20_000)]
    assert heard == {*start, *changes, *implied, *rates}


def test_the_source_loops_over_a_band_of_an_excerpt(tmp_path, music):
    source = Source(RATE, 1, True, frequency=1e8, start_time="2024-01-01T00:00:00Z")
    with Encoder(source, **EXACT) as encoder:
        (tmp_path / "a.plc").write_bytes(encoder.write(music(50_000, 1, True)) + encoder.finish())
    options = {"start": 0.5, "band": (1000, 3000), "resample": 4000}
    back, heard = replay(tmp_path / "a.plc", 4000, loop=True, **options)
    once = plccodec.decode(tmp_path / "a.plc", **options).samples
    assert np.array_equal(back, np.concatenate([once, once]))
    facts = ("rx_rate", 4000), ("rx_freq", 100_002_000), ("rx_time", (NEW_YEAR, 0.5))
    assert heard == {(at, *fact) for at in (0, 2000) for fact in facts}


def test_a_flowgraph_that_is_started_again_adds_to_the_file(tmp_path, music):
    samples, graph = music(1000, 1, True), gr.top_block()
    played = blocks.vector_source_c(samples[:, 0].tolist())
    graph.connect(played, sink := plccodec.gnuradio.sink(tmp_path / "a.plc", RATE, **EXACT))
    for _ in range(2):
        played.rewind()
        graph.run()
    result = plccodec.decode(tmp_path / "a.plc")
    assert sink.error is None and result.report.recordings == 2 and result.report.is_exact
    assert np.array_equal(result.samples, np.concatenate([samples, samples]))


def test_nan_costs_only_itself(tmp_path):
    with pytest.warns(PlcWarning, match="zeroed 1 samples"):
        record(tmp_path / "a.plc", np.array([[0.5], [np.nan], [0.25]], np.float32))
    assert plccodec.decode(tmp_path / "a.plc").samples.ravel().tolist() == [0.5, 0, 0.25]


def test_no_samples_make_an_empty_file_which_is_not_replaced(tmp_path):
    record(tmp_path / "a.plc", np.zeros((0, 1), np.complex64))
    assert replay(tmp_path / "a.plc", loop=True)[0].size == 0
    with pytest.raises(PlcError, match="exists"):
        plccodec.gnuradio.sink(tmp_path / "a.plc")


def test_a_failure_ends_the_flowgraph_and_says_why(tmp_path, music, capfd):
    sink = record(tmp_path / "a.plc", music(50_000), delay=0.1)
    assert isinstance(sink.error, PlcError) and "rate is unknown" in capfd.readouterr().err


def test_grcc_builds_the_example_and_it_runs(tmp_path, root, music):
    data = plccodec.encode(music(20_000, 1, True), RATE, frequency=1e8, **EXACT)
    (tmp_path / "in.plc").write_bytes(data)
    folder = subprocess.check_output([sys.executable, "-m", "plccodec.gnuradio"], text=True)
    environment = os.environ | {"GRC_BLOCKS_PATH": folder.strip(), "HOME": str(tmp_path)}
    for command in (["grcc", root / "examples/replay.grc"], [sys.executable, "replay.py"]):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=120)
    before, after = plccodec.decode(data), plccodec.decode(tmp_path / "out.plc")
    assert np.array_equal(after.samples, before.samples)
    assert (after.source.rate, after.source.frequency) == (RATE, 1e8)


def test_blocks_that_only_the_flowgraph_holds_still_run(tmp_path, music):
    samples, graph = music(5000, 1, True), gr.top_block()
    record(tmp_path / "a.plc", samples, rate=RATE)
    source = plccodec.gnuradio.source(tmp_path / "a.plc")
    sink = plccodec.gnuradio.sink(tmp_path / "b.plc", **EXACT)
    graph.connect(source, sink)
    references = weakref.ref(source), weakref.ref(sink)
    del source, sink
    gc.collect()
    assert all(each() is not None for each in references)  # or the run would crash or hang
    graph.run()
    assert np.array_equal(plccodec.decode(tmp_path / "b.plc").samples, samples.astype("c8"))
