"""Options, presets and the header."""

import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

from plccodec.dsp.grid import Grid
from plccodec.engines.paper import PRESETS, PaperEngine, PaperOptions
from plccodec.engines.protocol import MAX_SEGMENT_VALUES
from plccodec.errors import FormatError, OptionError
from plccodec.source import Source

IQ = Source(rate=2000, is_complex=True)
UNEVEN = Grid.of([10, -250.5, 333], [0, 1.5, 20])


@pytest.mark.parametrize(
    "options",
    [
        *map(PaperOptions, PRESETS),
        PaperOptions(grid=UNEVEN, tau=0.00125, window=9, lambda2=0, sigma_growth=1.5),
        PaperOptions("table1", grid=Grid.uniform(-1000, 1000, 4096)),
    ],
)
def test_the_header_restores_the_engine(options):
    engine = options.build(IQ)
    assert PaperEngine.unpack(engine.pack(), IQ) == engine == pickle.loads(pickle.dumps(engine))
    assert len(engine.pack()) < 128
    assert json.loads(json.dumps(engine.describe())) == engine.describe()


@pytest.mark.parametrize("preset", ["table1", "table2", "tracking"])
def test_the_table_presets_have_the_papers_grid_and_growth(preset):
    engine = PaperOptions(preset).build(IQ)
    np.testing.assert_allclose(engine.settings.components.exponents, 0.005j * np.arange(1, 501))
    facts = engine.describe()
    assert (facts["preset"], facts["tau"], facts["window"]) == (preset, 5e-4, 50)
    assert [schedule["growth"] for schedule in facts["schedules"].values()] == [1.01, 1.1]


def test_options_are_shown_as_given():
    options = PaperOptions(None, UNEVEN, 0.001, 7, 11, 0.25, 2, 1.5, 8, 0.5, 1.25, 40)
    facts = options.build(IQ).describe()
    assert [facts[key] for key in ("tau", "window", "lambda1", "lambda2")] == [0.001, 7, 11, 0.25]
    assert facts["schedules"] == {
        "delta": {"start": 2, "growth": 1.5, "max": 8},
        "sigma": {"start": 0.5, "growth": 1.25, "max": 40},
    }
    assert facts["grid"]["frequencies"] == pytest.approx(UNEVEN.frequencies)
    assert facts["grid"]["dampings"] == pytest.approx(UNEVEN.dampings)


def test_one_end_of_a_schedule_moves_the_other():
    settings = PaperOptions("table1", delta_max=0.5, sigma_start=100).build(IQ).settings
    assert (settings.delta.start, settings.sigma.cap) == (0.5, 100)


def test_without_a_rate_only_seconds_and_hertz_are_refused():
    facts = PaperOptions("table1").build(Source()).describe()
    assert facts["tau"] is None
    assert "cycles a sample" in facts["grid"]["summary"]
    for options in (PaperOptions(grid=UNEVEN), PaperOptions(tau=1)):
        with pytest.raises(OptionError, match="--rate"):
            options.build(Source())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"preset": "table3"}, "choose from"),
        ({"grid": "0:1:2"}, "Grid.parse"),
        ({"tau": math.nan}, "tau"),
        ({"window": 0}, "window"),
        ({"window": 2.5}, "whole number"),
        ({"window": 1025}, "window"),
        ({"lambda1": 0}, "lambda1"),
        ({"lambda2": -1}, "lambda2"),
        ({"delta_growth": 0.9}, "delta's growth"),
        ({"delta_max": math.inf}, "delta's max"),
        ({"sigma_start": 5, "sigma_max": 4}, "sigma's max"),
        ({"grid": Grid.uniform(0, 1, 4097)}, "too large"),
        ({"grid": Grid.uniform(0, 1, 4096), "window": 257}, "too large"),
    ],
)
def test_bad_options_are_refused_by_name(given, cause):
    with pytest.raises(OptionError, match=cause):
        PaperOptions(**given)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (PaperOptions(grid=Grid.of([1001])), "reaches 1001 Hz"),
        (PaperOptions(grid=Grid.of([600]), tau=0.001), "±500 Hz"),
        (PaperOptions(grid=Grid.of([1], 400), window=50), "damped too strongly"),
        (PaperOptions(tau=1e-4), "tau"),
    ],
)
def test_options_that_do_not_suit_the_rate_are_refused(options, cause):
    with pytest.raises(OptionError, match=cause):
        options.build(IQ)


def test_a_segment_fits_the_limit_with_the_most_channels():
    source = Source(rate=1, channels=1024, is_complex=True)
    length = PaperOptions("table1", tau=1000).build(source).segment_length
    assert 0 < length * source.width <= MAX_SEGMENT_VALUES


def test_a_header_of_another_length_is_refused():
    data = PaperOptions(grid=UNEVEN).build(IQ).pack()
    for other in (*(data[:size] for size in range(len(data))), data + b"\0"):
        with pytest.raises(FormatError):
            PaperEngine.unpack(other, IQ)


def test_reading_a_header_does_not_import_numpy():
    program = (
        "import sys; from plccodec.engines.paper import *; from plccodec.source import Source;"
        "PaperEngine.unpack(PaperOptions().build(Source()).pack(), Source()).describe();"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
