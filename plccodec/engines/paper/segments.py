"""Between a segment's samples and its payload: units, resampling, channels and bits."""

import numpy as np

from plccodec.dsp.ratio import MARGIN
from plccodec.dsp.resample import shrink, stretch
from plccodec.engines.paper.estimating import TrackEstimator
from plccodec.engines.paper.loop import Loop
from plccodec.engines.paper.scheme import Scheme
from plccodec.engines.protocol import Coded, Decoded, Plain, Request
from plccodec.errors import FormatError
from plccodec.support.arrays import Complexes, Floats, Samples, sample_type

#: A peak of this many times the rms is more than a segment can have. It says that neither was
#: measured, as by a sensor.
UNKNOWN_PEAK = 2.0**12
# A frame rounds the peak down to 8 bits of mantissa, so the true one can be this much higher.
_PEAK_ROOM = 1 + 2.0**-8
# Keeps sums of the loudest samples, and of any state, within float32.
_LARGEST = 1e37


def encode_segment(scheme: Scheme, plain: Plain) -> tuple[bytes, Samples]:
    """The payload, and the unrefined samples that a decoder makes of it."""
    length = len(plain.samples)
    bits = np.ones(scheme.shape(length), bool)
    rebuilt = _silence(scheme, length)
    if plain.peak and plain.rms:
        unit = scheme.unit(plain.rms)
        for channel, samples in enumerate(plain.samples.T):
            parts = (samples.real, samples.imag) if scheme.is_complex else (samples,)
            scaled = (np.divide(part, unit, dtype=np.float64).astype(np.float32) for part in parts)
            signal = np.stack([shrink(part, scheme.ratio) for part in scaled], axis=1)
            trace = Loop(scheme.settings).acquire(signal)
            bits[:, channel] = trace.signs > 0
            _restore(scheme, trace.levels, unit, plain.peak, rebuilt[:, channel])
    return np.packbits(bits).tobytes(), _as_samples(scheme, rebuilt)


def decode_segment(scheme: Scheme, segment: Coded, request: Request) -> Decoded:
    shape = scheme.shape(segment.length)
    count = shape[0] * shape[1] * shape[2]
    if len(segment.payload) != -(-count // 8):
        raise FormatError(f"a payload of {len(segment.payload)} bytes cannot be {count} signs")
    bits = np.unpackbits(np.frombuffer(segment.payload, np.uint8))
    signs = bits[:count].reshape(shape)

    values = _silence(scheme, segment.length)
    times = np.array(request.states_at) * float(scheme.ratio) + (MARGIN if scheme.ratio < 1 else 0)
    states = np.zeros((len(times), scheme.channels, scheme.settings.components.size), np.complex64)
    exponents, flip_rate = None, None
    if segment.peak and segment.rms and segment.length:
        unit = scheme.unit(segment.rms)
        limit = min(segment.peak * _PEAK_ROOM, _LARGEST) if request.refine else segment.peak
        # A lower rate of comparisons leaves out some of the power that the frame states.
        is_measured = scheme.ratio == 1 and segment.peak < UNKNOWN_PEAK * segment.rms
        rms, places = min(segment.rms / unit, _LARGEST), times.astype(int).tolist()
        receiver = TrackEstimator(scheme, request, places, rms, is_measured, segment.intact)
        estimates, flip_rate = receiver(signs.astype(np.float32) * 2 - 1)
        for channel, estimate in enumerate(estimates):
            signs[:, channel], states[:, channel] = estimate.signs > 0, estimate.states
            _restore(scheme, estimate.waveform, unit, limit, values[:, channel])
        exponents = np.array([estimate.exponents for estimate in estimates])
        _scale_states(states, exponents, times % 1, unit)
        exponents *= float(scheme.ratio)
    return Decoded(
        _as_samples(scheme, values),
        states if request.states_at else None,
        np.packbits(bits).tobytes() if request.correction else None,
        exponents=exponents if request.refit and request.states_at else None,
        flip_rate=flip_rate,
    )


def _silence(scheme: Scheme, length: int) -> Floats:
    return np.zeros((length, *scheme.shape(length)[1:]), np.float32)


def _as_samples(scheme: Scheme, values: Floats) -> Samples:
    values += 0  # the format has no negative zero
    return values.view(sample_type(scheme.is_complex))[..., 0]


def _restore(scheme: Scheme, estimate: Floats, unit: float, limit: float, out: Floats) -> None:
    """Write one channel at the source's rate and in its units."""
    for part, values in enumerate(estimate.T):
        stretched = stretch(values, scheme.ratio, len(out))
        out[:, part] = np.clip(np.multiply(stretched, unit, dtype=np.float64), -limit, limit)


def _scale_states(states: Complexes, exponents: Complexes, delays: Floats, unit: float) -> None:
    """Put them in the source's units, and `delays` of a comparison later."""
    for state, delay in zip(states, delays, strict=True):
        moved = state * np.exp(delay * exponents) * unit
        state[:] = moved * (_LARGEST / np.maximum(abs(moved), _LARGEST))
