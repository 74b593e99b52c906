"""engine-2.md: the paper engine. A complex number is a last axis of two."""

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


def read_settings(fields: Cursor) -> Settings:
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


def lane_sums(rows: Array) -> Array:
    """From (D, N, 2) to (D, 2)."""
    count, n, _ = rows.shape
    padded = np.concatenate([rows, np.zeros((count, -n % 16, 2), np.float32)], axis=1)
    lanes = in_order(padded.swapaxes(0, 1).reshape(-1, 16, count, 2))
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
    d = np.arange(len(even))
    for m in range(length):
        state = times(state, predictor)
        w, model = times(state, middle), np.zeros((window, 2), np.float32)
        e, o = lane_sums(times(w, even)), lane_sums(times(w, odd))
        model[window - 1 - d] = e - o
        model[d] = e + o
        levels[m] = model[0, :parts]

        residual, ages = np.zeros_like(model), np.arange(min(window, m + 1))
        v = np.clip(delta * (model[ages, :parts] - levels[m - ages]), -(2.0**20), 2.0**20)
        residual[ages, :parts] = (soft_sign(v) - signs[m - ages]) / (1 + v * v)

        new, old = residual[d, None], residual[window - 1 - d, None]
        old[window - 1 - d == d] = 0
        gradient = in_order(times(conj(even), new + old) + times(conj(odd), new - old))
        y = state - (kappa * delta) * times(conj(middle), gradient)
        alpha = np.sqrt(y[:, :1] * y[:, :1] + y[:, 1:] * y[:, 1:] + 2.0**-80)
        beta, r = rho / soft_sign(sigma) + 2.0**-39, np.zeros_like(alpha)
        for _ in range(16):
            r = np.clip(alpha - beta / (1 + (sigma * r) * (sigma * r)), 0, 2.0**30)
        state = y * (r / alpha)
        delta, sigma = np.minimum(np.array([delta, sigma]) * growths, caps)
    return levels


def decode(header: Header, settings: Settings, frame: Frame, length: int) -> Array:
    shape = coded_length(length, settings.p, settings.q), header.channels, header.parts
    require(len(frame.payload) == (math.prod(shape) + 7) // 8, "one bit for each comparison")
    out = np.zeros((length, *shape[1:]), np.float32)
    if frame.peak and frame.rms:
        signs = (
            np.array(bits_of(frame.payload)[: math.prod(shape)], np.float32).reshape(shape) * 2 - 1
        )
        for channel in range(header.channels):
            x = stretch(run(signs[:, channel], settings), settings.p, settings.q, length)
            scaled = x.astype(np.float64) * (frame.rms if settings.relative else 1)
            out[:, channel] = np.clip(scaled, -frame.peak, frame.peak)
    return out + np.float32(0)
