"""engine-1.md: the loop. A sequence has shape (length, parts)."""

import numpy as np

from .basics import Array, conj, flush, in_order, times


def schur(r: Array, energy: float) -> tuple[Array, np.float32]:
    """The taps, and the share of the energy that they leave."""
    window, parts = len(r) - 1, r.shape[1]
    f = flush((r[1:] * (1 / energy)).astype(np.float32))
    g = np.concatenate([np.eye(1, parts, dtype=np.float32), f[:-1]])
    error, m = np.float32(1), 0
    while m < window and g[m, 0] > 2.0**-40:
        error = g[m, 0]
        k = f[m] / error
        if not in_order(k * k) < 1:
            break
        f, g = f - times(k, g), g - times(conj(k), f)
        f[m], g, m = k, np.concatenate([[conj(k)], g[:-1]]), m + 1
    f[m:] = 0
    return flush(f), error


def run(innovation: Array, deep: int, window: int, memory: int, taper: int, hop: int) -> Array:
    length, parts = innovation.shape
    rise, weight, decay = [], [], 1.0
    for age in range(taper + hop + window):
        u, decay = min((age + 1) / taper, 1), decay * (1 - 4 / memory)
        rise.append(np.float32(u * (2 - u)))
        weight.append(np.float32(u * (2 - u) * decay))

    z = np.zeros((window + length, parts), np.float32)  # z[window + t] is sample t
    taps = np.zeros((window, parts), np.float32)  # taps[m - 1] is for the sample m before
    old, solved = np.zeros((window + 1, parts)), 0
    for t in range(length):
        if t > 0 and t % (32 if t <= 512 else hop) == 0:
            fresh, solved = t - solved, t
            y = np.zeros((taper + fresh + window, parts), np.float32)
            for age in range(min(len(y), t)):
                y[age] = flush(weight[age] * z[window + t - 1 - age])
                if t - 1 - age < taper:
                    y[age] *= rise[t - 1 - age]
            ages = range(taper + fresh)
            products = np.array([times(y[age], conj(y[age : age + window + 1])) for age in ages])
            ratio = float(weight[taper + fresh]) / float(weight[taper])
            old = old * (ratio * ratio) + in_order(products[taper:])
            old[abs(old) < 2.0**-100] = 0
            r = old + in_order(products[:taper])

            energy = r[0, 0] + r[0, 0] * 2.0**-18 + 2.0**-24
            for attempt in range(8):
                taps, error = schur(r, energy)
                if t < deep or in_order((taps * taps).T.ravel()) <= 2:
                    break
                energy = energy + energy * float(error) * 2.0 ** (attempt - 3)

        level = in_order(times(taps[::-1], z[t : t + window]))
        z[window + t] = flush(np.clip(level, -(2.0**24), 2.0**24)) + innovation[t]
    return z[window:]
