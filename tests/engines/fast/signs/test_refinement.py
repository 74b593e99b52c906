import numpy as np

import plccodec


def test_an_onset_does_not_echo_into_the_faint_signal_before_it():
    t = np.arange(8192)
    samples = np.where(t < 4096, 1e-4, 0.5) * (np.sin(0.1 * t) + np.sin(0.37 * t) / 2)
    data = plccodec.encode(samples, engine=plccodec.FastOptions(window=128), protect=0)
    assert plccodec.compare(samples[:4096], plccodec.decode(data).samples[:4096]).snr > 20
