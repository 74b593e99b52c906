"""Section 6, the paper engine. A complex number is a last axis of two."""

import math
from dataclasses import dataclass

import numpy as np

from .basics import (
    Array,
    Cursor,
    coded_length,
    conj,
    flush,
    in_order,
    phasor,
    require,
    stretch,
    times,
)
from .codes import bits_of
from .container import Frame, Header


@dataclass(frozen=True)
class Settings:
    relative: int
    segment: int
    p: int
    q: int
    window: int
    lambdas: list[float]
    schedules: Array  # δ and σ by start, growth and cap
    grid: list[tuple[float, float]]


def read_settings(header: Header) -> Settings:
    fields = Cursor(header.settings)
    _preset, relative = fields.uint(1), fields.uint(1)
    segment, p, q, window = (fields.var() for _ in range(4))
    lambdas = [fields.f64(), fields.f64()]
    schedules = np.array([fields.f64() for _ in range(6)], np.float32).reshape(2, 3)
    n, kind = fields.var(), fields.uint(1)
    require(1 <= p <= q <= 1024 and 1 <= window <= 1024, "a valid ratio and window")
    require(1 <= n <= 4096 and kind <= 8, "a valid grid")
    if kind == 0:
        grid = [(fields.f64(), fields.f64()) for _ in range(n)]
    else:
        first, last = fields.f64(), fields.f64()
        a, b = (fields.f64(), fields.f64()) if kind > 1 else (0, 0)
        grid = []
        for i in range(n):
            f = u = (
                first if i == 0 else last if i == n - 1 else first + (last - first) * i / (n - 1)
            )
            for _ in range(kind - 2):
                f *= abs(2 * u)
            grid.append((f, a + b * abs(f)))
    common = math.gcd(p, q)
    return Settings(relative, segment, p // common, q // common, window, lambdas, schedules, grid)


def tables(settings: Settings) -> list[Array]:
    """P and H, shaped (N, 2), and E and O, shaped (D, N, 2)."""
    window = settings.window
    turn = np.array([phasor(f / 2) for f, _ in settings.grid])
    x, g = np.array([[damping / 2] for _, damping in settings.grid]), np.ones((len(turn), 1))
    for n in range(30, 0, -1):
        g = 1 + g * x / n
    forward = [np.array([(1.0, 0.0)] * len(turn))]
    backward = forward.copy()
    for _ in range(window + 1):
        forward.append(times(forward[-1], turn / g))
        backward.append(times(backward[-1], conj(turn) * g))
    even = [(forward[k] + backward[k]) / 2 for k in range(window - 1, -1, -2)]
    odd = [(forward[k] - backward[k]) / 2 for k in range(window - 1, -1, -2)]
    return [flush(np.array(t, np.float32)) for t in (forward[2], backward[window - 1], even, odd)]


def lane_sum(terms: Array) -> Array:
    padded = np.pad(terms, ((0, -len(terms) % 16), (0, 0)))
    lanes = in_order(padded.reshape(-1, 16, 2))
    for half in (8, 4, 2, 1):
        lanes = lanes[:half] + lanes[half:]
    total: Array = lanes[0]
    return total


def soft_sign(v: Array) -> Array:
    for _ in range(3):
        v = v / (1 + np.sqrt(1 + v * v))
    q = v * v
    result: Array = v * (105 - q * (35 - q * (21 - q * 15))) * float.fromhex("0x1.8d5906p-5")
    return result


def run(signs: Array, settings: Settings) -> Array:
    """The levels of one channel."""
    (length, parts), window = signs.shape, settings.window
    predictor, middle, even, odd = tables(settings)
    kappa = np.float32(2 / (math.pi * settings.lambdas[0]))
    rho = np.float32(settings.lambdas[1] / (math.pi * settings.lambdas[0]))
    (delta, sigma), growths, caps = settings.schedules.T
    state, levels = np.zeros_like(predictor), np.zeros_like(signs)
    for m in range(length):
        state = times(state, predictor)
        w, model = times(state, middle), np.zeros((window, 2), np.float32)
        for d in range(len(even)):
            e, o = lane_sum(times(w, even[d])), lane_sum(times(w, odd[d]))
            model[window - 1 - d] = e - o
            model[d] = e + o
        levels[m] = model[0, :parts]

        residual, ages = np.zeros_like(model), np.arange(min(window, m + 1))
        v = np.clip(delta * (model[ages, :parts] - levels[m - ages]), -(2.0**20), 2.0**20)
        residual[ages, :parts] = (soft_sign(v) - signs[m - ages]) / (1 + v * v)

        gradient = np.zeros_like(state)
        for d in range(len(even)):
            new, old = residual[d], residual[window - 1 - d] * (window - 1 - d != d)
            gradient += times(conj(even[d]), new + old) + times(conj(odd[d]), new - old)
        y = state - (kappa * delta) * times(conj(middle), gradient)
        alpha = np.sqrt(y[:, :1] * y[:, :1] + y[:, 1:] * y[:, 1:] + 2.0**-80)
        beta, r = rho / soft_sign(sigma) + 2.0**-39, np.zeros_like(alpha)
        for _ in range(16):
            r = np.clip(alpha - beta / (1 + (sigma * r) * (sigma * r)), 0, 2.0**30)
        state = y * (r / alpha)
        delta, sigma = np.minimum(np.array([delta, sigma]) * growths, caps)
    return levels


def decode(header: Header, settings: Settings, frame: Frame) -> Array:
    shape = coded_length(frame.length, settings.p, settings.q), header.channels, header.parts
    require(len(frame.payload) == (math.prod(shape) + 7) // 8, "one bit for each comparison")
    out = np.zeros((frame.length, *shape[1:]), np.float32)
    if frame.peak and frame.rms:
        signs = (
            np.array(bits_of(frame.payload)[: math.prod(shape)], np.float32).reshape(shape) * 2 - 1
        )
        for channel in range(header.channels):
            x = stretch(run(signs[:, channel], settings), settings.p, settings.q, frame.length)
            scaled = x.astype(np.float64) * (frame.rms if settings.relative else 1)
            out[:, channel] = np.clip(scaled, -frame.peak, frame.peak)
    return out
