import math

import numpy as np
import pytest

from plccodec.dsp.measures import energy, peak


@pytest.mark.parametrize("scale", [1e-40, 1, 1e37])
@pytest.mark.parametrize("length", [0, 1, 15, 16, 1001])
def test_single_precision_is_measured_as_double_is(each_simd_path, length, scale):
    values = (np.random.default_rng(0).standard_normal(2 * length) * scale).astype(np.float32)
    unaligned = np.frombuffer(b"." + values.tobytes(), np.float32, offset=1)
    for _ in each_simd_path:
        for samples in (values[::2], values.view(np.complex64), unaligned):
            wide = samples.astype(complex)
            assert peak(samples) == abs(wide.view(float)).max(initial=0)
            assert energy(samples) == pytest.approx(np.vdot(wide, wide).real, rel=1e-12, abs=0)


def test_the_peak_is_nan_if_any_value_is():
    assert math.isnan(peak(np.array([np.inf, -np.nan, 1], np.float32)))
    assert peak(np.array([3, -np.inf], np.float32)) == math.inf
