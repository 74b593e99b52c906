import numpy as np

from plccodec.dsp.runs import split_runs, with_runs


def test_runs_are_found_exactly(music):
    samples = music(5000)[:, 0]
    samples[7:519], samples[1000:1511], samples[3000:] = 0, 0.5, -0.25
    runs, rest = split_runs(samples)
    assert runs == ((7, 512, 0), (3000, 2000, -0.25))
    assert np.array_equal(with_runs(rest, runs), samples)
    assert split_runs(samples, most=1)[0] == runs[1:]
